import type { OpenRung } from '../../classify/refine.ts';
import { likeliestRung } from '../../classify/skipping.ts';
import { COST } from '../../runtime/cost.ts';
import type { Measurement } from '../job/measure.ts';

/** Below this the cost model cannot tell a gain from noise, and float is simpler. */
const LEAST_GAIN = 1.02;
/** And above this it cannot tell a loss. */
const LEAST_SPEED = 0.98;
/** A promise is weaker than float's answer, so it has to buy at least this. */
const LEAST_AUDITED_SPEED = 1.15;

/** What a ladder does on the measured rows. */
export interface Climb {
  /** For each rung and then for float: the share of rows that reach it, and that it answers. */
  readonly reached: readonly number[];
  readonly answered: readonly number[];
  /** Float's work over the ladder's, for rows that come one at a time, and in full batches. */
  readonly speedup: number;
  readonly speedupInBatches: number;
}

export interface Climbing {
  /** The rungs' needed margins, when a row that fails passes over the rungs that it would likely fail too. */
  readonly skipping?: readonly Pick<OpenRung, 'neededMargins'>[];
  /** The share of the rungs' answers that float checks. */
  readonly audit?: number;
}

export function climb(
  rungs: readonly Measurement[],
  float: Measurement,
  { skipping, audit = 0 }: Climbing = {},
): Climb {
  const rows = float.classes.length;
  const [counts, visits] = [0, 1].map(() => Array<number>(rungs.length + 1).fill(0));
  for (let row = 0; row < rows; row++) {
    let place = 0;
    while (place < rungs.length && !rungs[place].proved[row]) {
      const { classes, leastMargins } = rungs[place];
      visits[place]++;
      place = skipping ? likeliestRung(skipping, place + 1, classes[row], leastMargins[row]) : place + 1;
    }
    visits[place]++;
    counts[place]++;
  }
  const reached = visits.map((count) => count / rows);
  const answered = counts.map((count) => count / rows);
  const audited = audit * (1 - answered[rungs.length]);
  const total = (workOf: (rung: Measurement) => number): number =>
    [...rungs, float].reduce((sum, rung, index) => sum + reached[index] * workOf(rung), 0);
  const alone = (rung: Measurement): number => rung.loneWork ?? rung.work;
  // An audited row goes to float alone, however it came.
  const floatRequests = alone(float) + rows * COST.request;
  return {
    reached,
    answered,
    speedup: floatRequests / (total(alone) + rows * COST.request + audited * floatRequests),
    speedupInBatches: float.work / (total((rung) => rung.work) + audited * floatRequests),
  };
}

/** A version cannot know how its rows will come, so a ladder may lose in neither way, and must gain on the whole. */
function gainOf({ speedup, speedupInBatches }: Climb, leastSpeed: number): number {
  return Math.min(speedup, speedupInBatches) < leastSpeed ? 0 : Math.sqrt(speedup * speedupInBatches);
}

/** Which of the rungs make the ladder of least expected cost; none when float alone will do. `audit` marks a statistical one. */
export function cheapestLadder(rungs: readonly Measurement[], float: Measurement, audit?: number): boolean[] {
  let best = { subset: 0, gain: LEAST_GAIN };
  for (let subset = 1; subset < 2 ** rungs.length; subset++) {
    const chosen = rungs.filter((_, index) => subset & (1 << index));
    const gain = gainOf(
      climb(chosen, float, { audit }),
      audit === undefined ? LEAST_SPEED : LEAST_AUDITED_SPEED,
    );
    if (gain > best.gain) best = { subset, gain };
  }
  return rungs.map((_, index) => Boolean(best.subset & (1 << index)));
}

/** Bits of a float32 multiplication, as CoMPAQt counts them. */
export const FLOAT_BITS = 24;

/** CoMPAQt's measure: the root of the mean summed cost of a multiplication, at bits² each. */
export function effectiveBits({ reached }: Climb, productBits: readonly number[]): number {
  const costs = [...productBits, FLOAT_BITS ** 2];
  return Math.sqrt(reached.reduce((sum, share, place) => sum + share * costs[place], 0));
}
