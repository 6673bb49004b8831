import type { IntegerWeights } from '../grids/grid.ts';
import { codeLimits } from '../grids/integer.ts';
import { partsOf } from '../grids/scale.ts';
import { clamp, roundToEven } from '../tensor/scalar.ts';

const MOST_TRIALS = 256;
/** Trials times weights, for one channel. Long rows gain little, since their errors average out. */
const TRIAL_BUDGET = 2 ** 14;
/** Of the min-max scale. */
const [LEAST, MOST] = [0.99, 1.12];

/**
 * With few weights in a channel, some scales happen to put them all near grid points. This tries
 * scales around those of symmetric per-channel `start`, and keeps the least squared error of each.
 */
export function searchScales(weights: Float32Array, start: IntegerWeights): IntegerWeights {
  const { min, max } = codeLimits(start.bits, true);
  const fanIn = weights.length / start.channels;
  const trials = Math.min(MOST_TRIALS, Math.floor(TRIAL_BUDGET / fanIn));
  const codeOf = (weight: number, scale: number): number => clamp(roundToEven(weight / scale), min, max);

  const scales = Float32Array.from(partsOf(weights, start.channels), (row, channel) => {
    let best = { scale: 0, error: Number.POSITIVE_INFINITY };
    for (let trial = -1; trial < trials; trial++) {
      const factor = trial < 0 ? 1 : LEAST + ((MOST - LEAST) * trial) / trials;
      const scale = Math.fround(start.scales[channel] * factor);
      let error = 0;
      for (let i = 0; i < fanIn && error < best.error; i++)
        error += (codeOf(row[i], scale) * scale - row[i]) ** 2;
      if (error < best.error) best = { scale, error };
    }
    return best.scale;
  });
  return {
    ...start,
    scales,
    codes: start.codes.map((_, i) => codeOf(weights[i], scales[Math.floor(i / fanIn)])),
  };
}
