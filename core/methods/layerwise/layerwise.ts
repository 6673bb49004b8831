import { z } from 'zod';
import { planAnyStatistics, quantizesActivations, requireNormalization } from '../../calibration/source.ts';
import type { Model } from '../../graph/model.ts';
import { planPerLayer } from '../../passes/per-layer.ts';
import { roundLayer } from '../../passes/rounding.ts';
import { checkGradients, learningBytes } from '../../reconstruction/check.ts';
import type { Ref } from '../../store/store.ts';
import { SCALAR_WORK } from '../../tasks/task.ts';
import { absorbBiases } from '../dfq/absorb.ts';
import { correctBiases } from '../dfq/correct.ts';
import { learningFor, type Presets, ROUNDING_OPTIONS } from '../learning-options.ts';
import type { Method } from '../method.ts';
import { checkDistillable } from '../zeroq/distil.ts';
import { EQUALIZING_SCOPES, type EqualizingScope, equalizeFreely } from './afcle.ts';
import { GENERATOR_TASKS, planGenerator } from './generator.ts';
import { PRUNING_TASKS, planPruning, pruningOptions } from './prune.ts';
import { SEARCH_STEPS, searchRanges } from './ranges.ts';
import { markSparse, roundOnGenerated } from './rounding.ts';

const ADAROUND: Presets = {
  quick: { iterations: 200, batch: 1 },
  default: { iterations: 1000, batch: 1 },
  thorough: { iterations: 3000, batch: 1 },
  paper: { iterations: 10_000, batch: 1 },
};

const options = z.strictObject({
  equalize: z.enum(EQUALIZING_SCOPES).default('unbranched'),
  granularity: z.enum(['tensor', 'channel']).default('tensor'),
  rounding: z.enum(['nearest', 'adaround']).default('nearest'),
  prune: pruningOptions.optional(),
});

export const layerwise: Method<z.infer<typeof options>> = {
  summary:
    'Quantizes and prunes each layer on inputs generated from the BatchNormalization before it. Needs no data.',
  options,
  tasks: [
    ...absorbBiases.tasks,
    ...correctBiases.tasks,
    ...GENERATOR_TASKS,
    ...PRUNING_TASKS,
    equalizeFreely,
    roundOnGenerated,
    markSparse,
    searchRanges,
  ],
  check(reference, job, { prune }) {
    requireNormalization(reference, 'The method "layerwise"');
    if (!prune || prune.distill === 'none') return;
    checkDistillable(reference);
    checkGradients(
      reference,
      job.layers.map(({ name }) => name),
      'network',
    );
  },
  peakBytes: (reference, _job, { prune }) =>
    !prune || prune.distill === 'none' ? 0 : learningBytes(reference, 'network'),
  plan(plan, start, job, { equalize, granularity, rounding, prune }) {
    const { layers } = job;
    const work = 100 * SCALAR_WORK * layers.reduce((sum, { channels, fanIn }) => sum + channels * fanIn, 0);
    const equalized = (model: Ref<Model>, reach: EqualizingScope): Ref<Model> =>
      plan.add(
        equalizeFreely,
        { model, layers: layers.map(({ name }) => name), reach },
        { label: 'Equalize layers', work },
      );

    // The baselines prune weights as they are, since equalizing is a part of the method.
    let model = prune
      ? planPruning(plan, start, equalized(start, prune.budget === 'learned' ? equalize : 'none'), job, prune)
      : start;
    const statistics = 'batch-norm';
    model = absorbBiases.plan(plan, equalized(model, equalize), job, { statistics, padded: false });
    const float = model;
    const grid = { granularity, symmetric: false, weightRange: 'min-max' } as const;
    model = planPerLayer(plan, { model }, job, roundLayer, { options: grid });
    if (rounding === 'adaround') {
      const learning = learningFor(job, z.object(ROUNDING_OPTIONS).parse({ refit: false }), ADAROUND);
      const extra = { generated: planGenerator(plan, float, job, 'activated'), learning };
      const workOf = ({ channels, fanIn }: (typeof layers)[number]): number =>
        200 * learning.iterations * channels * fanIn;
      model = planPerLayer(plan, { model }, job, roundOnGenerated, extra, workOf);
    }
    model = correctBiases.plan(plan, model, job, { statistics });
    if (prune) model = plan.add(markSparse, { model }, { label: 'Mark sparse layers', work: 0 });
    if (!quantizesActivations(job)) return model;
    // Correcting a bias restores the mean that the generator assumes, so the paper's two searches agree.
    return plan.add(
      searchRanges,
      { model, statistics: planAnyStatistics(plan, float, job, statistics), layers },
      { label: 'Search activation ranges', work: 1000 * SCALAR_WORK * SEARCH_STEPS ** 2 * layers.length },
    );
  },
};
