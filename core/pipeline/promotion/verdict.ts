import { z } from 'zod';
import { DEFAULT_PROMISE } from '../../certify/statistical/defaults.ts';
import { percent } from '../report/percent.ts';

const standingSchema = z.object({
  accuracy: z.number().optional().describe('On held-out rows that have labels'),
  agreement: z.number().describe("The share of answers that are its own float model's"),
  provedAtLowestRung: z.number(),
  meanBits: z.number().describe('Of the rung that answered, with float as 32'),
  promisedRate: z.number().optional().describe('Of its statistical certificate, if it has one'),
});

export const decisionSchema = z
  .object({
    promoted: z.boolean(),
    reason: z.string(),
    measure: standingSchema.keyof().optional().describe('The figure that decided, unless they tied'),
    heldOutRows: z.int().optional(),
    current: standingSchema.optional(),
    candidate: standingSchema.optional(),
  })
  .meta({ id: 'Decision' });

/** How a version does on held-out rows. */
export type Standing = z.infer<typeof standingSchema>;

/** Whether a new version became current, and why. */
export type Decision = z.infer<typeof decisionSchema>;

type Verdict = Pick<Decision, 'promoted' | 'reason' | 'measure'>;

/** How much weaker than the current version's a promise may get with nobody looking. */
const MOST_WEAKENING = 2;

const bits = (mean: number, decimals: number): string => `${mean.toFixed(decimals)} bits`;

const MEASURES = [
  ['accuracy', 'Its accuracy is', 1, percent],
  ['agreement', 'Its agreement with float is', 1, percent],
  ['meanBits', 'Its answers take a mean of', -1, bits],
] as const;

function brokenPromise(current: Standing, { promisedRate, agreement }: Standing): Verdict | undefined {
  if (promisedRate === undefined) return undefined;
  if (1 - agreement > promisedRate + Number.EPSILON) {
    const reason = `${percent(1 - agreement)} of its answers on held-out rows differ from float, and it promises ${percent(promisedRate)}.`;
    return { promoted: false, measure: 'agreement', reason };
  }
  const before = current.promisedRate;
  if (before === undefined || promisedRate <= MOST_WEAKENING * Math.max(before, DEFAULT_PROMISE.rate))
    return undefined;
  const reason = `Its rows support a promise of only ${percent(promisedRate)}, against the current version's ${percent(before)}; sample more live inputs, or make it current by hand.`;
  return { promoted: false, measure: 'promisedRate', reason };
}

function firstDifference(current: Standing, candidate: Standing, rows: number, drifted: boolean): Verdict {
  // After drift, accuracy on the old evaluation rows says nothing of which rungs are the more faithful.
  for (const [measure, phrase, better, show] of MEASURES.slice(drifted ? 1 : 0)) {
    const [before, after] = [current[measure], candidate[measure]];
    if (before === undefined || after === undefined || before === after) continue;
    let decimals = 2;
    while (decimals < 8 && show(after, decimals) === show(before, decimals)) decimals++;
    const reason = `${phrase} ${show(after, decimals)} on held-out rows, against the current version's ${show(before, decimals)}.`;
    return { promoted: Math.sign(after - before) === better, measure, reason };
  }
  const figures = `${percent(candidate.agreement)} agreement with float, at a mean of ${bits(candidate.meanBits, 2)}`;
  return {
    promoted: true,
    reason: `It does as well as the current version on ${rows} held-out rows: ${figures}.`,
  };
}

/** Being right comes before being cheap: the first measure on which the two differ decides, and a tie promotes. */
export function compareStandings(
  current: Standing,
  candidate: Standing,
  heldOutRows: number,
  drifted = false,
): Decision {
  const verdict =
    brokenPromise(current, candidate) ?? firstDifference(current, candidate, heldOutRows, drifted);
  return { ...verdict, heldOutRows, current, candidate };
}
