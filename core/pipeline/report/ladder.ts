import type { Tier } from '../../classify/refine.ts';
import { likeliestRung } from '../../classify/skipping.ts';
import type { Measurement } from '../job/measure.ts';

/** Below this the cost model cannot tell a gain from noise, and float is simpler. */
const LEAST_GAIN = 1.02;

/** What a ladder does on the measured rows. */
export interface Climb {
  /** For each rung and then for float: the share of rows that reach it, and that it answers. */
  readonly reached: readonly number[];
  readonly answered: readonly number[];
  /** Float's work over the ladder's. */
  readonly speedup: number;
}

/** With `skipping`, the rungs' hurdles, a row that fails passes over the rungs that it would likely fail too. */
export function climb(
  rungs: readonly Measurement[],
  float: Measurement,
  skipping?: readonly Pick<Tier, 'hurdles'>[],
): Climb {
  const rows = float.classes.length;
  const [counts, visits] = [0, 1].map(() => Array<number>(rungs.length + 1).fill(0));
  for (let row = 0; row < rows; row++) {
    let tier = 0;
    while (tier < rungs.length && !rungs[tier].proved[row]) {
      const { classes, leads } = rungs[tier];
      visits[tier]++;
      tier = skipping ? likeliestRung(skipping, tier + 1, classes[row], leads[row]) : tier + 1;
    }
    visits[tier]++;
    counts[tier]++;
  }
  const reached = visits.map((count) => count / rows);
  const work = [...rungs, float].reduce((sum, tier, index) => sum + reached[index] * tier.work, 0);
  return { reached, answered: counts.map((count) => count / rows), speedup: float.work / work };
}

/** Which of the rungs make the ladder of least expected cost; none when float alone is fastest. */
export function cheapestLadder(rungs: readonly Measurement[], float: Measurement): boolean[] {
  let best = { subset: 0, speedup: LEAST_GAIN };
  for (let subset = 1; subset < 2 ** rungs.length; subset++) {
    const { speedup } = climb(
      rungs.filter((_, index) => subset & (1 << index)),
      float,
    );
    if (speedup > best.speedup) best = { subset, speedup };
  }
  return rungs.map((_, index) => Boolean(best.subset & (1 << index)));
}

/** Bits of a float32 multiplication, as CoMPAQt counts them. */
export const FLOAT_BITS = 24;

/** CoMPAQt's measure: the root of the mean summed cost of a multiplication, at bits² each. */
export function effectiveBits({ reached }: Climb, productBits: readonly number[]): number {
  const costs = [...productBits, FLOAT_BITS ** 2];
  return Math.sqrt(reached.reduce((sum, share, tier) => sum + share * costs[tier], 0));
}
