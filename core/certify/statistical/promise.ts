import { z } from 'zod';
import { SurequantError } from '../../errors.ts';
import { rateSupportedBy, rowsNeeded, toleratedDisagreements } from './binomial.ts';
import { DEFAULT_PROMISE } from './defaults.ts';

const share = z.number().gt(0).lt(1);

/** The recipe's `statistical` field. */
export const promiseSchema = z.strictObject({
  rate: share
    .optional()
    .describe(
      'The most of all rows that may be answered unlike float. Left out, it is 0.01 or what the rows support, and the threshold is cautious',
    ),
  confidence: share
    .default(DEFAULT_PROMISE.confidence)
    .describe('The chance that the held-out rows, and the audit, do not mislead'),
  audit: z
    .number()
    .min(0)
    .max(1)
    .default(DEFAULT_PROMISE.audit)
    .describe('The share of statistical answers that float checks first'),
});

export type AskedPromise = z.infer<typeof promiseSchema>;

export interface RatePromise {
  readonly rate: number;
  readonly confidence: number;
  /** Release 0.1.0 stored neither of these. */
  readonly audit?: number;
  /** Whether the threshold also keeps clear of the errors that the rung makes in its margins. */
  readonly cautious?: boolean;
}

/**
 * Runs may try until one is lucky, so they share one allowance: run n may mislead with 1 / (n(n + 1)) of
 * it, and these shares sum to 1.
 */
export function confidenceOfRun(confidence: number, run: number): number {
  return 1 - (1 - confidence) / (run * (run + 1));
}

/** Whether `rows` can support the rate asked for, or else the default one. */
export function areEnough(rows: number, { rate = DEFAULT_PROMISE.rate, confidence }: AskedPromise): boolean {
  return toleratedDisagreements(rows, rate, confidence) >= 0;
}

/** What can be promised on `rows` held-out rows. A rate that was asked for is never weakened. */
export function promiseOn(rows: number, asked: AskedPromise): RatePromise {
  const { rate = DEFAULT_PROMISE.rate, confidence } = asked;
  const cautious = asked.rate === undefined;
  if (areEnough(rows, asked)) return { ...asked, rate, cautious };
  if (cautious && rateSupportedBy(rows, confidence) < 1)
    return { ...asked, rate: rateSupportedBy(rows, confidence), cautious };
  const needed = Math.max(rows + 1, rowsNeeded(rate, confidence));
  const otherwise = cautious ? '' : ', or raise or leave out "statistical.rate"';
  throw new SurequantError(
    'invalid_data',
    `Promising a disagreement rate of ${rate} at confidence ${Number(confidence.toPrecision(8))} needs ${needed} held-out rows, and there are ${rows} distinct ones; send ${needed} evaluation rows or ${2 * needed} calibration rows${otherwise}.`,
  );
}
