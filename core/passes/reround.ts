import { scaleIndexer } from '../grids/integer.ts';
import type { Task } from '../tasks/task.ts';
import { clamp, roundToEven } from '../tensor/scalar.ts';
import { correctBias } from './bias-correction.ts';
import type { LayerResult } from './merge.ts';
import { type LayerParams, loadLayer } from './per-layer.ts';

/** The scales tried for each channel, and the most that one differs from the first rounding's. */
const CANDIDATES = 16;
const MOST_STRETCH = 0.2;

/**
 * Another rounding of a quantized layer, nearly as good as the first but with unrelated errors. Each scale
 * is stretched in several ways, and variant k takes the k-th best of them. Rounding at random instead would
 * double the errors' variance.
 */
export const reroundLayer: Task<LayerParams & { variant: number }, LayerResult> = {
  kind: 'reround',
  async step(params, { store }) {
    const { layer, weights: before, floatBias, inputMeans } = await loadLayer(store, params);
    if (before?.kind !== 'integer' || before.odd) return { result: { name: layer.name } };
    const { data } = layer.weight;
    const highest = 2 ** (before.bits - 1) - 1;
    const groupOf = scaleIndexer(before);
    const zeroOf = (i: number): number => before.zeroPoints?.[groupOf(i)] ?? 0;
    const codeOf = (i: number, scale: number): number =>
      clamp(roundToEven(data[i] / scale) + zeroOf(i), -highest, highest);

    // Each stretch moves the largest codes by half a step more, which shuffles their errors.
    const step = Math.min(MOST_STRETCH / CANDIDATES, 0.5 / highest);
    const trials = Array.from({ length: CANDIDATES }, (_, index) => {
      const scales = before.scales.map((scale) => scale * (1 + (index + 1) * step));
      const errors = new Float64Array(scales.length);
      for (let i = 0; i < data.length; i++) {
        const scale = scales[groupOf(i)];
        errors[groupOf(i)] += (scale * (codeOf(i, scale) - zeroOf(i)) - data[i]) ** 2;
      }
      return { scales, errors };
    });
    const scales = before.scales.map(
      (_, group) =>
        trials.toSorted((a, b) => a.errors[group] - b.errors[group])[params.variant].scales[group],
    );
    const weights = { ...before, scales, codes: before.codes.map((_, i) => codeOf(i, scales[groupOf(i)])) };
    const bias = floatBias && inputMeans && correctBias({ ...layer, bias: floatBias }, weights, inputMeans);
    return { result: { name: layer.name, weights, bias } };
  },
};
