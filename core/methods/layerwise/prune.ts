import { z } from 'zod';
import { layersOf, withLayers } from '../../graph/layer.ts';
import { type Model, withFindings } from '../../graph/model.ts';
import type { Effort, RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import { type AnyTask, SCALAR_WORK, type Task } from '../../tasks/task.ts';
import { clamp } from '../../tensor/scalar.ts';
import { floatTensor } from '../../tensor/tensor.ts';
import { EFFORT_OPTIONS } from '../learning-options.ts';
import { distilBatch, planDistillation } from '../zeroq/distil.ts';
import { prunedCounts, thresholdFor, withoutSmallest } from './budgets.ts';
import { END_TO_END_BATCH, trainThresholdsTogether } from './end-to-end.ts';
import { INPUT_GENERATORS, planGenerator } from './generator.ts';
import { THRESHOLDING_WORK, type Thresholded, trainThreshold } from './soft-threshold.ts';

const DISTILLED_ROWS: Record<Effort, number> = { quick: 64, default: 256, thorough: 1024, paper: 4096 };
const ITERATIONS: Record<Effort, number> = { quick: 300, default: 1000, thorough: 10_000, paper: 100_000 };

export const pruningOptions = z
  .strictObject({
    /** The share of weights to zero. Learned thresholds start there, and may drift. */
    sparsity: z.number().min(0).max(0.999).default(0.5),
    /** The paper's s₀, in place of `sparsity`. */
    start: z.number().min(-20).max(0).optional(),
    budget: z.enum(['learned', 'global', 'uniform', 'erk']).default('learned'),
    /** False keeps the learned budget and drops the trained weights. */
    train: z.boolean().default(true),
    generator: z.enum(INPUT_GENERATORS).default('activated'),
    iterations: EFFORT_OPTIONS.iterations,
    /** Trains the whole network on distilled rows: `alone`, or `combined` with the layers' own losses. */
    distill: z.enum(['none', 'alone', 'combined']).default('none'),
  })
  .refine(
    ({ distill, budget }) => distill === 'none' || budget === 'learned',
    '"distill" needs the "learned" budget',
  );
type Pruning = z.infer<typeof pruningOptions>;

interface Params {
  readonly equalized: Ref<Model>;
  readonly layers: readonly string[];
  readonly pruning: Pruning;
}

const findStart: Task<Params, number> = {
  kind: 'layerwise.start',
  async step({ equalized, layers, pruning: { start, sparsity } }, { store }) {
    const { graph } = await store.load(equalized);
    const weights = layersOf(graph).flatMap(({ name, weight }) =>
      layers.includes(name) ? [weight.data] : [],
    );
    const count = sparsity * weights.reduce((sum, { length }) => sum + length, 0);
    const threshold = clamp(thresholdFor(weights, count), 1e-9, 0.999);
    return { result: start ?? Math.log(threshold / (1 - threshold)) };
  },
};

/** Prunes in the equalized scaling, and folds the buffers back into the weights. */
const applyPruning: Task<Params & { model: Ref<Model>; trained: readonly Ref<Thresholded[]>[] }, Model> = {
  kind: 'layerwise.prune',
  async step({ layers: names, pruning: { budget, sparsity, train }, ...refs }, { store }) {
    const model = await store.load(refs.model);
    const [floats, scaled] = [model, await store.load(refs.equalized)].map(({ graph }) =>
      layersOf(graph).filter(({ name }) => names.includes(name)),
    );
    const counts = budget === 'learned' ? [] : prunedCounts(scaled, sparsity, budget);
    const learned = (await Promise.all(refs.trained.map((ref) => store.load(ref)))).flat();
    const [layers, found] = [[...floats], [] as Record<string, unknown>[]];
    let [zeros, total] = [0, 0];
    for (const [index, layer] of floats.entries()) {
      const teacher = scaled[index].weight.data;
      const trained = learned.at(index);
      const count = trained ? trained.weights.filter((weight) => weight === 0).length : counts[index];
      const student = trained && train ? trained.weights : withoutSmallest(teacher, count);
      const data = layer.weight.data.map((weight, i) =>
        teacher[i] === 0 ? 0 : (student[i] * weight) / teacher[i],
      );
      layers[index] = { ...layer, weight: floatTensor(layer.weight.shape, data) };
      const own = data.filter((weight) => weight === 0).length;
      [zeros, total] = [zeros + own, total + data.length];
      found.push({
        layer: layer.name,
        sparsity: own / data.length,
        threshold: trained?.threshold,
        loss: trained?.loss,
      });
    }
    const finding = { budget, sparsity: zeros / Math.max(total, 1), layers: found };
    return { result: withFindings({ ...model, graph: withLayers(model.graph, layers) }, 'pruning', finding) };
  },
};

export const PRUNING_TASKS: readonly AnyTask[] = [
  findStart,
  trainThreshold,
  distilBatch,
  trainThresholdsTogether,
  applyPruning,
];

/** `model` with small weights zeroed. `equalized` is the same model in the scaling that decides which. */
export function planPruning(
  plan: Plan,
  model: Ref<Model>,
  equalized: Ref<Model>,
  job: RungJob,
  pruning: Pruning,
): Ref<Model> {
  const { iterations = ITERATIONS[job.effort] } = pruning;
  const params = { equalized, layers: job.layers.map(({ name }) => name), pruning };
  const work = 20 * SCALAR_WORK * job.layers.reduce((sum, { channels, fanIn }) => sum + channels * fanIn, 0);
  const start = plan.add(findStart, params, { label: 'Set the first threshold', work });
  const layers = planGenerator(plan, equalized, job, pruning.generator);
  if (pruning.distill !== 'none') {
    const { decision, seed } = job;
    const data = planDistillation(plan, job, { rows: DISTILLED_ROWS[job.effort] });
    const combined = pruning.distill === 'combined';
    const together = plan.add(
      trainThresholdsTogether,
      { model: equalized, layers, names: params.layers, start, iterations, data, combined, decision, seed },
      { label: 'Prune the whole network', work: 4 * iterations * END_TO_END_BATCH * job.rowWork },
    );
    return plan.add(applyPruning, { ...params, model, trained: [together] }, { label: 'Join layers', work });
  }
  const trained = (pruning.budget === 'learned' ? job.layers : []).map(({ name, channels, fanIn }) =>
    plan.add(
      trainThreshold,
      { layers, name, start, iterations },
      { label: `Prune ${name}`, work: iterations * THRESHOLDING_WORK * channels * fanIn },
    ),
  );
  return plan.add(applyPruning, { ...params, model, trained }, { label: 'Join layers', work });
}
