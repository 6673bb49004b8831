import { z } from 'zod';
import type { Model } from '../../graph/model.ts';
import { rangeOf } from '../../grids/integer.ts';
import { estimateRange } from '../../grids/ranges.ts';
import { partsOf } from '../../grids/scale.ts';
import { correctBias } from '../../passes/bias-correction.ts';
import type { LayerResult } from '../../passes/merge.ts';
import { type LayerParams, type LayerSource, loadLayer, planPerLayer } from '../../passes/per-layer.ts';
import { roundWeights } from '../../passes/rounding.ts';
import type { LayerSetting, RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import type { Task } from '../../tasks/task.ts';
import { clamp } from '../../tensor/scalar.ts';
import { floatTensor } from '../../tensor/tensor.ts';

export const clippingOptions = z.strictObject({
  weightRange: z.enum(['min-max', 'mse', 'percentile']).default('mse'),
  percentile: z.number().min(50).max(100).default(99),
});
export type Clipping = z.infer<typeof clippingOptions>;

/** Asymmetric and per channel, and unclipped from 8 bits on. */
export const roundClipped: Task<LayerParams & Clipping, LayerResult> = {
  kind: 'widths.round',
  async step(params, { store }) {
    const { layer, inputMeans } = await loadLayer(store, params);
    const { weightBits: bits } = params.setting;
    const range = bits < 8 ? params.weightRange : 'min-max';
    const data = layer.weight.data.slice();
    for (const row of range === 'percentile' ? partsOf(data, layer.channels) : []) {
      const { lower: min, upper: max } = rangeOf(row);
      const { lower, upper } = estimateRange('percentile', { min, max, sample: row }, bits, params);
      row.set(row.map((weight) => clamp(weight, lower, upper)));
    }
    const clipped = { ...layer, weight: floatTensor(layer.weight.shape, data) };
    const weights = roundWeights(clipped, bits, {
      symmetric: bits >= 8,
      weightRange: range === 'mse' ? 'mse' : 'min-max',
    });
    return {
      result: { name: layer.name, weights, bias: inputMeans && correctBias(layer, weights, inputMeans) },
    };
  },
};

/** With `statistics`, biases are corrected too. */
export function planRounding(
  plan: Plan,
  source: LayerSource,
  job: RungJob,
  layers: readonly LayerSetting[],
  { weightRange, percentile }: Clipping,
): Ref<Model> {
  return planPerLayer(plan, source, { ...job, layers }, roundClipped, { weightRange, percentile });
}

/** The model with all of `layers` at each width in turn, for trials to choose among. */
export function planVersions(
  plan: Plan,
  source: LayerSource,
  job: RungJob,
  layers: readonly LayerSetting[],
  { widths, ...clipping }: Clipping & { readonly widths: readonly number[] },
): Ref<Model>[] {
  return (layers.length > 0 ? widths : []).map((weightBits) =>
    planRounding(
      plan,
      source,
      job,
      layers.map((layer) => ({ ...layer, weightBits })),
      clipping,
    ),
  );
}
