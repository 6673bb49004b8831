import { z } from 'zod';
import {
  checkSource,
  planAnyStatistics,
  quantizesActivations,
  sourceOption,
} from '../../calibration/source.ts';
import { layersOf } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import { powerWeights } from '../../grids/power.ts';
import type { LayerResult } from '../../passes/merge.ts';
import { type LayerParams, loadLayer, planPerLayer } from '../../passes/per-layer.ts';
import type { LayerSetting } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import { SCALAR_WORK, type Task } from '../../tasks/task.ts';
import { correctBiases } from '../dfq/correct.ts';
import type { Method } from '../method.ts';
import { layPowerGrids } from './activations.ts';
import {
  EXPONENT_LIMITS,
  EXPONENT_TRIALS,
  exponentLevels,
  logarithmicLevels,
  reconstructionError,
  searchExponent,
} from './exponent.ts';

const options = z.strictObject({
  /** One searched for the network, one searched for each layer, or a number; 1 is the uniform grid. */
  exponent: z
    .union([z.enum(['network', 'layer']), z.number().min(EXPONENT_LIMITS.lower).max(EXPONENT_LIMITS.upper)])
    .default('network'),
  /** Takes each row's activation ranges from the row itself. */
  dynamic: z.boolean().default(false),
  correctBias: z.boolean().default(true),
  statistics: sourceOption,
});

const chooseExponent: Task<{ model: Ref<Model>; layers: readonly LayerSetting[]; given?: number }, number> = {
  kind: 'powerquant-exponent',
  async step({ model, layers, given }, { store }) {
    if (given !== undefined) return { result: given };
    const widths = new Map(layers.map(({ name, weightBits }) => [name, weightBits]));
    const terms = layersOf((await store.load(model)).graph).flatMap(({ name, weight, channels }) => {
      const bits = widths.get(name) ?? 32;
      return bits < 32 ? [{ bits, error: reconstructionError(weight.data, channels) }] : [];
    });
    const total = (exponent: number): number => {
      let sum = 0;
      for (const bits of new Set(terms.map((term) => term.bits))) {
        const levels = exponentLevels(bits, exponent);
        for (const term of terms) if (term.bits === bits) sum += term.error(levels);
      }
      return sum;
    };
    return { result: searchExponent(total) };
  },
};

const powerLayer: Task<LayerParams & { exponent: Ref<number>; refines: boolean }, LayerResult> = {
  kind: 'powerquant',
  async step(params, { store }) {
    const { name, weight, channels } = (await loadLayer(store, params)).layer;
    const bits = params.setting.weightBits;
    const error = reconstructionError(weight.data, channels);
    const errorAt = (exponent: number): number => error(exponentLevels(bits, exponent));
    const shared = await store.load(params.exponent);
    const exponent = params.refines ? searchExponent(errorAt, [shared]) : shared;
    const finding = {
      exponent,
      error: errorAt(exponent),
      uniformError: errorAt(1),
      logarithmicError: error(logarithmicLevels(bits)),
    };
    return { result: { name, weights: powerWeights(weight.data, channels, bits, exponent), finding } };
  },
};

export const powerquant: Method<z.infer<typeof options>> = {
  summary: 'Spaces the levels by a power that is searched without data. Small files; runs on float kernels.',
  options,
  tasks: [chooseExponent, powerLayer, layPowerGrids, ...correctBiases.tasks],
  check: (reference, job, { statistics }) => checkSource(reference, job, statistics),
  plan(plan, start, job, { exponent: rule, dynamic, correctBias, statistics: source }) {
    const { layers, clipping } = job;
    const work =
      EXPONENT_TRIALS * SCALAR_WORK * layers.reduce((sum, { channels, fanIn }) => sum + channels * fanIn, 0);
    const given = typeof rule === 'number' ? rule : undefined;
    const exponent = plan.add(
      chooseExponent,
      { model: start, layers, given },
      { label: 'Search the exponent', work },
    );
    let model = planPerLayer(plan, { model: start }, job, powerLayer, {
      exponent,
      refines: rule === 'layer',
    });
    if (correctBias) model = correctBiases.plan(plan, model, job, { statistics: source });
    if (!quantizesActivations(job)) return model;
    const statistics = planAnyStatistics(plan, start, job, source);
    const cost = { label: 'Choose activation ranges', work: SCALAR_WORK * 1e5 * layers.length };
    return plan.add(layPowerGrids, { model, exponent, statistics, layers, clipping, dynamic }, cost);
  },
};
