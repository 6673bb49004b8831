import { z } from 'zod';
import { planActivationGrids, withGrids } from '../calibration/activation-grids.ts';
import { placeQuantizers } from '../calibration/placement.ts';
import { planStatistics } from '../calibration/statistics.ts';
import type { Model } from '../graph/model.ts';
import { FLOAT16, floatGrid, floatWeights } from '../grids/float.ts';
import type { IntegerWeights } from '../grids/grid.ts';
import { largestMagnitude, scaleFor } from '../grids/scale.ts';
import type { LayerResult } from '../passes/merge.ts';
import { type LayerParams, loadLayer, planPerLayer } from '../passes/per-layer.ts';
import type { LayerSetting } from '../rung-job.ts';
import type { Ref } from '../store/store.ts';
import { SCALAR_WORK, type Task } from '../tasks/task.ts';
import { clamp, roundToEven } from '../tensor/scalar.ts';
import type { Method } from './method.ts';

const options = z.strictObject({
  /** Makes the 16-bit rung Float16 instead of INT16. */
  float16: z.boolean().default(false),
});

/** The paper's scale, 2·max|w| / (2ᵇ − 1), leaves the largest weight half a step outside the grid. */
function tensorWeights(weights: Float32Array, channels: number, bits: number): IntegerWeights {
  const scale = scaleFor(2 * largestMagnitude(weights), 2 ** bits - 1);
  const highest = 2 ** (bits - 1) - 1;
  const lowest = Math.max(-highest - 1, -32767);
  const codes = bits > 8 ? new Int16Array(weights.length) : new Int8Array(weights.length);
  for (let i = 0; i < weights.length; i++) codes[i] = clamp(roundToEven(weights[i] / scale), lowest, highest);
  return { kind: 'integer', bits, channels, codes, scales: Float32Array.of(scale) };
}

const roundTensor: Task<LayerParams & { halves: boolean }, LayerResult> = {
  kind: 'compaqt.weights',
  async step(params, { store }) {
    const { name, weight, channels } = (await loadLayer(store, params)).layer;
    const weights = params.halves
      ? floatWeights(weight.data, channels, FLOAT16, Float32Array.of(1))
      : tensorWeights(weight.data, channels, params.setting.weightBits);
    return { result: { name, weights } };
  },
};

const halveActivations: Task<{ model: Ref<Model>; layers: readonly LayerSetting[] }, Model> = {
  kind: 'compaqt.float16',
  async step(params, { store }) {
    const model = await store.load(params.model);
    return { result: withGrids(model, placeQuantizers(model, params.layers), () => floatGrid(FLOAT16, 1)) };
  },
};

export const compaqt: Method<z.infer<typeof options>> = {
  summary: 'The CoMPAQt paper’s plain scheme: one symmetric scale per tensor, and biases as they are.',
  options,
  tasks: [roundTensor, halveActivations],
  plan(plan, start, job, { float16 }) {
    const halves = float16 && job.weightBits === 16;
    const model = planPerLayer(plan, { model: start }, job, roundTensor, { halves });
    if (halves) {
      const cost = { label: 'Round activations to Float16', work: SCALAR_WORK * job.rowWork };
      return plan.add(halveActivations, { model, layers: job.layers }, cost);
    }
    const data = job.calibration ?? job.domainSamples;
    if (!data || job.layers.every((layer) => layer.activationBits === 32)) return model;
    const clipping = job.clipping ?? (job.domain ? 'w-min-max' : 'd-min-max');
    return planActivationGrids(plan, model, planStatistics(plan, start, data, job), { ...job, clipping });
  },
};
