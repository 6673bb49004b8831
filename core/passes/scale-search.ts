import { calibration } from '#kernels/calibration';
import { KernelMemory } from '../../wasm/arena.ts';
import type { IntegerWeights } from '../grids/grid.ts';
import { codeLimits } from '../grids/integer.ts';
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
  const memory = new KernelMemory();
  const { searchScale } = memory.link(calibration);
  const address = memory.allocate(4 * fanIn);
  const row = memory.view(Float32Array, address, fanIn);

  const [scales, codes] = [start.scales.slice(), start.codes.slice()];
  for (let channel = 0, first = 0; channel < start.channels; channel++, first += fanIn) {
    row.set(weights.subarray(first, first + fanIn));
    const scale = searchScale(address, fanIn, scales[channel], LEAST, MOST, trials, min, max);
    scales[channel] = scale;
    for (let i = 0; i < fanIn; i++) codes[first + i] = clamp(roundToEven(row[i] / scale), min, max);
  }
  return { ...start, scales, codes };
}
