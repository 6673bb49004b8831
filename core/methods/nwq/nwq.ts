import { z } from 'zod';
import type { Model } from '../../graph/model.ts';
import { mergeResults, type UnitResult } from '../../passes/merge.ts';
import { checkGradients, learningBytes } from '../../reconstruction/check.ts';
import { type Learning, roundingObjective } from '../../reconstruction/objective.ts';
import { graphToLogits } from '../../reconstruction/units.ts';
import type { RungJob } from '../../rung-job.ts';
import { type TrainerState, trainStep } from '../../runtime/gradients/trainer.ts';
import { Workspace } from '../../runtime/gradients/workspace.ts';
import type { Ref } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import {
  calibrationOf,
  learningFor,
  type Presets,
  planStart,
  quantizedLayers,
  ROUNDING_OPTIONS,
} from '../learning-options.ts';
import type { Method } from '../method.ts';
import { type NetworkWise, networkLoss, REGULARIZATIONS } from './network-loss.ts';

const PRESETS: Presets = {
  quick: { iterations: 200, batch: 8 },
  default: { iterations: 2000, batch: 16 },
  thorough: { iterations: 6000, batch: 32 },
  paper: { iterations: 20_000, batch: 32 },
};

/** The share of activations left in float, at the start and at the end (Eq. 14). */
const DROPPING = { annealed: [0.5, 0], constant: [0.5, 0.5], none: [0, 0] } as const;

const options = z.strictObject({
  ...ROUNDING_OPTIONS,
  regularization: z.enum(REGULARIZATIONS).default('layer'),
  rounding: z.enum(['softmax', 'wide', 'rectified']).default('softmax'),
  dropping: z.enum(['annealed', 'constant', 'none']).default('annealed'),
  randomStart: z.boolean().default(false),
  augment: z.boolean().default(true),
});
type Options = z.infer<typeof options>;

export function networkLearning(job: RungJob, settings: Options): Learning {
  const { rounding: form, randomStart } = settings;
  const usual = learningFor(job, settings, PRESETS);
  // The paper's rates at its 20,000 iterations. One logit stands for the difference of two, so it moves twice as fast.
  const speedUp = Math.sqrt(PRESETS.paper.iterations / usual.iterations);
  const rate =
    settings.rate ?? { softmax: 0.02 * speedUp, wide: 0.01 * speedUp, rectified: usual.rate }[form];
  return {
    ...usual,
    form,
    rate,
    stepRate: 1e-3 * speedUp,
    dropping: DROPPING[settings.dropping],
    randomStart,
  };
}

const learnNetwork: Task<NetworkWise & { model: Ref<Model> }, UnitResult, TrainerState> = {
  kind: 'nwq.learn',
  step: (params, context, state) =>
    trainStep(context, state, async () => {
      const workspace = new Workspace();
      const model = await context.store.load(params.model);
      const loss = networkLoss(workspace, context.store, model, params);
      return roundingObjective(
        workspace,
        { ...model, graph: graphToLogits(model) },
        params.layers,
        loss,
        params.learning,
      );
    }),
};

export const nwq: Method<Options> = {
  summary:
    'Learns all roundings and activation steps at once, end to end. Needs data; for 2- to 4-bit activations.',
  options,
  tasks: [learnNetwork],
  check(reference, job) {
    calibrationOf(job, 'nwq');
    checkGradients(reference, quantizedLayers(job), 'network');
  },
  peakBytes: (reference, _job, { rounding }) =>
    learningBytes(reference, 'network', rounding === 'wide' ? 4 : 1),
  plan(plan, start, job, settings) {
    const { regularization, augment } = settings;
    const model = planStart(plan, start, job, settings);
    const learning = networkLearning(job, settings);
    const { iterations, batch } = learning;
    const data = calibrationOf(job, 'nwq');
    const learned = plan.add(
      learnNetwork,
      { model, data, layers: quantizedLayers(job), regularization, augment, learning },
      { label: 'Learn the whole network', work: 4 * iterations * batch * job.rowWork },
    );
    const summary = { rows: data.count, iterations, batch };
    return plan.add(
      mergeResults,
      { model, results: [learned], section: 'nwq', summary },
      { label: 'Apply the roundings', work: 0 },
    );
  },
};
