import { z } from 'zod';
import { chooseActivationGrids } from '../../calibration/activation-grids.ts';
import { placeQuantizers } from '../../calibration/placement.ts';
import { planAnyStatistics, type Source, statisticsSourceOf } from '../../calibration/source.ts';
import { loadRows } from '../../data/dataset.ts';
import type { Dataset } from '../../data/rows.ts';
import type { Model } from '../../graph/model.ts';
import { integerGrid, rangeOf } from '../../grids/integer.ts';
import { estimateRange } from '../../grids/ranges.ts';
import { scoresFor } from '../../passes/logits.ts';
import type { RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import { Plan } from '../../tasks/plan.ts';
import { SCALAR_WORK, STEP_WORK, type Task } from '../../tasks/task.ts';
import { clamp } from '../../tensor/scalar.ts';
import { placeEverywhere, shareGrids } from './placement.ts';

export const activationOptions = z.strictObject({
  /** `layers` rounds only what layers read; `everywhere` also what they and the joins write. */
  placement: z.enum(['layers', 'everywhere']).default('layers'),
  tie: z.boolean().default(false),
  /** Rounds the logits too, over the range that this estimator gives. */
  logits: z.enum(['min-max', 'mse', 'cross-entropy']).optional(),
  symmetric: z.boolean().optional(),
  powerOfTwo: z.boolean().optional(),
  percentile: z.number().min(50).max(100).optional(),
  alpha: z.number().gt(0).max(1).optional(),
});
type Options = z.infer<typeof activationOptions>;

const MOST_LOGITS = 2 ** 14;

interface FinishParams {
  readonly model: Ref<Model>;
  readonly options: Options;
  readonly bits: number;
  readonly data?: Dataset;
  readonly rowWork: number;
}

const finishGrids: Task<FinishParams, Model> = {
  kind: 'white-paper-ties',
  async step({ model: source, options, bits, data, rowWork }, { store }) {
    const loaded = await store.load(source);
    const model = options.placement === 'everywhere' ? shareGrids(loaded, options.tie, options) : loaded;
    if (!options.logits || !data || bits === 32) return { result: model };
    const { logits, scores } = model.signature;
    const count = clamp(Math.floor(Math.min(MOST_LOGITS / scores, (2 * STEP_WORK) / rowWork)), 1, data.count);
    const sample = scoresFor(model, await loadRows(store, data, 0, count));
    const { lower: min, upper: max } = rangeOf(sample);
    const range = estimateRange(options.logits, { min, max, sample, scores }, bits, options);
    return {
      result: {
        ...model,
        activations: new Map(model.activations).set(logits, integerGrid(range, bits, options)),
      },
    };
  },
};

interface Params {
  readonly model: Ref<Model>;
  /** The same before its weights were rounded: what ranges are taken from. */
  readonly float: Ref<Model>;
  readonly job: RungJob;
  readonly source: Source;
  readonly options: Options;
}

/** Which values are measured depends on the graph, so the rest is planned once that is loaded. */
export const quantizeActivations: Task<Params, Model> = {
  kind: 'white-paper-activations',
  async step({ model, float, job, source, options }, { store }) {
    const { layers, activationBits: bits, domain, calibration: data, rowWork } = job;
    const loaded = await store.load(float);
    const placed =
      options.placement === 'everywhere'
        ? placeEverywhere(loaded, layers, bits)
        : placeQuantizers(loaded, layers);
    const plan = new Plan();
    const statistics = planAnyStatistics(plan, float, job, source, [...placed.keys()]);
    const clipping =
      job.clipping ?? (bits <= 8 && statisticsSourceOf(job, source) === 'data' ? 'mse' : undefined);
    const laid = plan.add(
      chooseActivationGrids,
      { model, statistics, layers, clipping, domain, placed: [...placed], options },
      { label: 'Choose activation ranges', work: SCALAR_WORK * 1e6 * placed.size },
    );
    const cost = { label: 'Share grids', work: SCALAR_WORK * rowWork };
    return {
      subtasks: plan.finish(plan.add(finishGrids, { model: laid, options, bits, data, rowWork }, cost)),
    };
  },
};

export const ACTIVATION_TASKS = [quantizeActivations, finishGrids];
