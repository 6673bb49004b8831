import { z } from 'zod';

const standingSchema = z.object({
  accuracy: z.number().optional().describe('On held-out rows that have labels'),
  agreement: z.number().describe("The share of answers that are its own float model's class"),
  provedAtLowestRung: z.number(),
  meanBits: z.number().describe('Of the rung that answered, with float as 32'),
});

export const decisionSchema = z
  .object({
    promoted: z.boolean(),
    reason: z.string(),
    heldOutRows: z.int().optional(),
    current: standingSchema.optional(),
    candidate: standingSchema.optional(),
  })
  .meta({ id: 'Decision' });

/** How a version does on held-out rows. */
export type Standing = z.infer<typeof standingSchema>;

/** Whether a new version became current, and why. */
export type Decision = z.infer<typeof decisionSchema>;

const percent = (share: number): string => `${Number((100 * share).toFixed(2))}%`;

/** Being right comes before being cheap: the first measure on which the two differ decides, and a tie promotes. */
export function compareStandings(current: Standing, candidate: Standing, heldOutRows: number): Decision {
  const measures = [
    ['accuracy', 'Its accuracy is', 1, percent],
    ['agreement', 'Its agreement with float is', 1, percent],
    ['meanBits', 'Its answers take a mean of', -1, (bits: number): string => `${bits.toFixed(2)} bits`],
  ] as const;
  const figures = { heldOutRows, current, candidate };
  for (const [measure, phrase, better, show] of measures) {
    const [before, after] = [current[measure], candidate[measure]];
    if (before === undefined || after === undefined || before === after) continue;
    const reason = `${phrase} ${show(after)} on held-out rows, against the current version's ${show(before)}.`;
    return { promoted: Math.sign(after - before) === better, reason, ...figures };
  }
  return { promoted: true, reason: 'It does as well as the current version on held-out rows.', ...figures };
}
