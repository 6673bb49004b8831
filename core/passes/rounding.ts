import { z } from 'zod';
import { type Layer, tapsOf } from '../graph/layer.ts';
import type { IntegerWeights } from '../grids/grid.ts';
import { GRANULARITIES, quantizeWeights } from '../grids/integer.ts';
import type { Task } from '../tasks/task.ts';
import { clamp } from '../tensor/scalar.ts';
import { correctBias } from './bias-correction.ts';
import type { LayerResult } from './merge.ts';
import { type LayerParams, loadLayer } from './per-layer.ts';
import { searchScales } from './scale-search.ts';

/** The options that choose a weight's integer grid. */
export const roundingOptions = z.strictObject({
  granularity: z.enum(GRANULARITIES).optional(),
  blockSize: z.int().min(2).max(4096).optional(),
  symmetric: z.boolean().default(true),
  powerOfTwo: z.boolean().optional(),
  weightRange: z.enum(['min-max', 'mse', 'search']).optional(),
  /** Weights beyond ± this are clipped first. */
  weightLimit: z.number().positive().optional(),
});
export type Rounding = z.infer<typeof roundingOptions>;

export function roundWeights(
  layer: Layer,
  bits: number,
  { weightRange, weightLimit, ...grid }: Rounding,
): IntegerWeights {
  const { data } = layer.weight;
  const limited = weightLimit ? data.map((weight) => clamp(weight, -weightLimit, weightLimit)) : data;
  const clipping = (weightRange === 'search' ? undefined : weightRange) ?? (bits < 8 ? 'mse' : 'min-max');
  const weights = quantizeWeights(limited, layer.channels, { ...grid, bits, clipping, taps: tapsOf(layer) });
  const free = !weights.zeroPoints && !grid.powerOfTwo && weights.scales.length === layer.channels;
  return weightRange === 'search' && free && !weights.blockSize ? searchScales(limited, weights) : weights;
}

/** Rounds to nearest, and corrects the bias when the layer comes with its inputs' means. */
export const roundLayer: Task<LayerParams & { options: Rounding }, LayerResult> = {
  kind: 'nearest',
  async step(params, { store }) {
    const { layer, inputMeans } = await loadLayer(store, params);
    const weights = roundWeights(layer, params.setting.weightBits, params.options);
    return {
      result: { name: layer.name, weights, bias: inputMeans && correctBias(layer, weights, inputMeans) },
    };
  },
};
