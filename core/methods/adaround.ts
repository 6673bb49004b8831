import { z } from 'zod';
import { planIntegerActivations } from '../calibration/source.ts';
import { planStatistics } from '../calibration/statistics.ts';
import type { Model } from '../graph/model.ts';
import { checkGradients, learningBytes } from '../reconstruction/check.ts';
import { RECONSTRUCTION_TASKS, reconstruct } from '../reconstruction/reconstruct.ts';
import type { RungJob } from '../rung-job.ts';
import type { Ref } from '../store/store.ts';
import type { Plan } from '../tasks/plan.ts';
import {
  calibrationOf,
  learningFor,
  type Presets,
  planStart,
  quantizedLayers,
  ROUNDING_OPTIONS,
} from './learning-options.ts';
import type { Method } from './method.ts';

const PRESETS: Presets = {
  quick: { iterations: 200, batch: 8 },
  default: { iterations: 1000, batch: 16 },
  thorough: { iterations: 3000, batch: 32 },
  paper: { iterations: 10_000, batch: 32 },
};
const ROWS = { quick: 128, default: 512, thorough: 1024, paper: 1024 };

const options = z.strictObject({
  ...ROUNDING_OPTIONS,
  rows: z.int().min(1).optional(),
  linear: z.boolean().default(false),
  parallel: z.boolean().default(false),
});
type Options = z.infer<typeof options>;

/** At 8 bits or more, learning gains next to nothing, and a larger layer than this would not fit a Worker. */
const MOST_WIDE_WEIGHTS = 2 ** 19;

function learnedLayers(job: RungJob): string[] {
  const worthwhile = job.layers.filter(
    ({ weightBits, channels, fanIn }) => weightBits < 8 || channels * fanIn <= MOST_WIDE_WEIGHTS,
  );
  return quantizedLayers({ ...job, layers: worthwhile });
}

/** Learns the roundings of a model that is already rounded to nearest, on the grids that it has. */
export function planAdaptiveRounding(
  plan: Plan,
  model: Ref<Model>,
  job: RungJob,
  settings: Options,
): Ref<Model> {
  const { rows = ROWS[job.effort], linear, parallel } = settings;
  const data = calibrationOf(job, 'adaround');
  const learning = { ...learningFor(job, settings, PRESETS), stepRate: 0 };
  const { decision } = job;
  const layers = learnedLayers(job);
  return plan.add(
    reconstruct,
    { model, data, section: 'adaround', layers, unit: 'layer', linear, parallel, rows, learning, decision },
    {
      label: 'AdaRound',
      work: job.rowWork * (2 * learning.iterations * learning.batch + 7 * Math.min(rows, data.count)),
    },
  );
}

export const adaround: Method<Options> = {
  summary: 'Learns, layer by layer, whether each weight rounds down or up. Needs data; for 3 and 4 bits.',
  options,
  tasks: RECONSTRUCTION_TASKS,
  check(reference, job) {
    calibrationOf(job, 'adaround');
    checkGradients(reference, quantizedLayers(job), 'layer');
  },
  peakBytes: (reference, job) => learningBytes(reference, 'layer', 1, learnedLayers(job)),
  worksByUnit: true,
  plan(plan, start, job, settings) {
    // As in the White Paper, activation ranges are set last, on the model as it was learned.
    const weightsOnly = { ...job, layers: job.layers.map((layer) => ({ ...layer, activationBits: 32 })) };
    const model = planAdaptiveRounding(plan, planStart(plan, start, weightsOnly, settings), job, settings);
    return planIntegerActivations(
      plan,
      model,
      planStatistics(plan, model, calibrationOf(job, 'adaround'), job),
      job,
    );
  },
};
