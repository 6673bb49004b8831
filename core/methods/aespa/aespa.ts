import { z } from 'zod';
import { planIntegerActivations } from '../../calibration/source.ts';
import { planStatistics } from '../../calibration/statistics.ts';
import { shapeOf } from '../../graph/call.ts';
import { layersOf } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import { gramWidth } from '../../reconstruction/gram.ts';
import { hasGram, sharedInputUnitsOf } from '../../reconstruction/shared-inputs.ts';
import type { Effort, RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import { clamp } from '../../tensor/scalar.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import { calibrationOf, EFFORT_OPTIONS } from '../learning-options.ts';
import type { Method } from '../method.ts';
import { LAYER_ORDER_TASKS, quantizeInSequence, searchWork, solvingWork } from './sequence.ts';

/** `work` is that of one pass over the rows, and so decides how many are used. */
const PRESETS: Record<Effort, { work: number; iterations: number; rounds: number }> = {
  quick: { work: 2e9, iterations: 200, rounds: 2 },
  default: { work: 5e9, iterations: 1000, rounds: 10 },
  thorough: { work: 5e10, iterations: 2000, rounds: 30 },
  paper: { work: 5e10, iterations: 2000, rounds: 30 },
};
const ROWS = { least: 32, most: 4096 };
/** A second moment is held as summed, as stored, centred, rescaled, and twice in float64 to be factored. */
const MOMENT_BYTES = 32;
/** A value of one row, with its transposed copy and the tables that move it. */
const VALUE_BYTES = 12;

const optqOptions = z.strictObject({
  rows: z.int().min(1).optional(),
  damping: z.number().min(0).max(10).default(0.01),
  reorder: z.boolean().default(true),
  correctBias: z.boolean().default(true),
  compensate: z.boolean().default(true),
});

const options = optqOptions.extend({
  attention: z.boolean().default(true),
  fold: z.boolean().default(true),
  optq: z.boolean().default(true),
  /** False gives the paper's fast variant. */
  learn: z.boolean().default(true),
  iterations: EFFORT_OPTIONS.iterations,
  rate: EFFORT_OPTIONS.rate,
  penalty: z.number().min(0).max(1e6).default(30),
});
type Options = z.infer<typeof options>;

function planSequence(
  plan: Plan,
  start: Ref<Model>,
  job: RungJob,
  settings: Options,
  section: string,
): Ref<Model> {
  const { attention, damping, reorder, correctBias, compensate, rate, penalty } = settings;
  const data = calibrationOf(job, section);
  const preset = PRESETS[job.effort];
  const wanted = settings.rows ?? clamp(Math.floor(preset.work / job.rowWork), ROWS.least, ROWS.most);
  const rows = Math.min(wanted, data.count);
  const rounds = settings.fold ? preset.rounds : 0;
  const iterations = settings.learn ? (settings.iterations ?? preset.iterations) : 0;
  const work = job.layers.reduce(
    (sum, layer) => {
      const gram = (rows * layer.work * gramWidth(layer) ** 2) / (layer.channels * layer.fanIn);
      return sum + gram + searchWork(layer, rounds) + solvingWork(layer, iterations);
    },
    3 * rows * job.rowWork,
  );
  const model = plan.add(
    quantizeInSequence,
    {
      model: start,
      data,
      rows,
      layers: job.layers,
      section,
      attention,
      rounds,
      lossSettings: { damping, correctBias, compensate },
      solving: { damping, reorder, feedback: settings.optq, iterations, rate, penalty },
    },
    { label: `Quantize by ${section}`, work },
  );
  return planIntegerActivations(plan, model, planStatistics(plan, model, data, job), job);
}

function peakBytes(model: Model): number {
  const bytes = sharedInputUnitsOf(model).map(({ graph }) => {
    const moments = layersOf(graph)
      .filter(hasGram)
      .reduce((sum, layer) => sum + gramWidth(layer) ** 2, 0);
    const values = graph.nodes.reduce((sum, node) => sum + sizeOf(shapeOf(graph, node.outputs[0])), 0);
    return Math.max(MOMENT_BYTES * moments, VALUE_BYTES * values);
  });
  return Math.max(0, ...bytes);
}

export const aespa: Method<Options> = {
  summary:
    'Fits steps and learns roundings on each attention head’s own loss. Needs data; for transformers at 2 to 4 bits.',
  options,
  tasks: LAYER_ORDER_TASKS,
  check: (_, job) => void calibrationOf(job, 'aespa'),
  peakBytes,
  plan: (plan, model, job, settings) => planSequence(plan, model, job, settings, 'aespa'),
};

export const optq: Method<z.infer<typeof optqOptions>> = {
  summary:
    'Rounds a column at a time and lets the others make up for it (GPTQ). Needs data; quick at 3 and 4 bits.',
  options: optqOptions,
  tasks: LAYER_ORDER_TASKS,
  check: (_, job) => void calibrationOf(job, 'optq'),
  peakBytes,
  plan: (plan, model, job, settings) =>
    planSequence(
      plan,
      model,
      job,
      options.parse({ ...settings, attention: false, fold: false, learn: false }),
      'optq',
    ),
};
