import { z } from 'zod';
import { SurequantError } from '../../errors.ts';
import { rowsNeeded, thresholdOver, toleratedDisagreements } from './binomial.ts';

/** The recipe's `statistical` field. */
export const promiseSchema = z.strictObject({
  rate: z
    .number()
    .gt(0)
    .lt(1)
    .default(0.01)
    .describe('The most of all rows that may be answered unlike float'),
  confidence: z
    .number()
    .gt(0)
    .lt(1)
    .default(0.99)
    .describe('The chance that the held-out rows did not mislead'),
});

export type RatePromise = z.infer<typeof promiseSchema>;

/** A rung answers when its margin exceeds `threshold`. The promise is the whole ladder's, not one rung's. */
export interface StatisticalCertificate extends RatePromise {
  readonly threshold: number;
  /** The held-out rows, and how many of them some rung would answer unlike float. */
  readonly rows: number;
  readonly disagreements: number;
}

/** What a model made of each held-out row. */
interface Outcomes {
  readonly classes: Int32Array;
  readonly outcomes?: Float64Array;
  readonly leads: Float32Array;
}

export function checkHeldOutRows(rows: number, { rate, confidence }: RatePromise): void {
  if (toleratedDisagreements(rows, rate, confidence) >= 0) return;
  const needed = Math.max(rows + 1, rowsNeeded(rate, confidence));
  throw new SurequantError(
    'invalid_data',
    `Promising a disagreement rate of ${rate} at confidence ${confidence} needs ${needed} held-out rows, and there are ${rows}; send ${needed} evaluation rows or about ${2 * needed} calibration rows, or raise "statistical.rate".`,
  );
}

/**
 * One certificate for each rung. The thresholds keep fixed ratios, halving with each added bit, so that a
 * single number is fitted. A row counts against it if any rung would answer it wrongly, which covers every
 * order that the rungs may be tried in.
 */
export function fitThresholds(
  float: Outcomes,
  rungs: readonly (Outcomes & { readonly bits: number })[],
  promise: RatePromise,
): StatisticalCertificate[] {
  const rows = float.classes.length;
  const scores = Array.from(float.outcomes ?? float.classes, (wanted, row) =>
    Math.max(
      0,
      ...rungs.map(({ classes, outcomes, leads, bits }) =>
        (outcomes ?? classes)[row] === wanted ? 0 : leads[row] * 2 ** bits,
      ),
    ),
  ).filter((score) => score > 0);
  const level = thresholdOver(scores, toleratedDisagreements(rows, promise.rate, promise.confidence));
  const disagreements = scores.filter((score) => score > level).length;
  return rungs.map(({ bits }) => ({ ...promise, threshold: level / 2 ** bits, rows, disagreements }));
}
