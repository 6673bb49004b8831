import { z } from 'zod';
import { planIntegerActivations } from '../../calibration/source.ts';
import { planStatistics } from '../../calibration/statistics.ts';
import { sliceDataset } from '../../data/dataset.ts';
import { SurequantError } from '../../errors.ts';
import type { Model } from '../../graph/model.ts';
import { checkGradients, learningBytes } from '../../reconstruction/check.ts';
import { gramWidth } from '../../reconstruction/gram.ts';
import { roundAlone } from '../../reconstruction/round-alone.ts';
import { WALK_TASKS } from '../../reconstruction/walk.ts';
import type { Effort, RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import { calibrationOf, EFFORT_OPTIONS, quantizedLayers } from '../learning-options.ts';
import type { Method } from '../method.ts';
import { fineTuneFactors } from './fine-tune.ts';
import { fitFactors } from './fit.ts';
import { decomposeInSequence, reportOverhead } from './sequence.ts';
import { planSweep, SWEEP_TASKS, sweepOptions } from './sweep.ts';

const PRESETS: Record<Effort, { iterations: number; epochs: number; batch: number }> = {
  quick: { iterations: 60, epochs: 0, batch: 16 },
  default: { iterations: 150, epochs: 2, batch: 16 },
  thorough: { iterations: 500, epochs: 10, batch: 32 },
  paper: { iterations: 1000, epochs: 25, batch: 64 },
};
/** An epoch is a pass over the calibration rows, counted as at most this many. */
const EPOCH_ROWS = 1024;
/** The paper's 64 rows are images, each with many positions; a small model needs more, and can afford them. */
const ROWS = { least: 64, most: 4096, work: 2e9 };
/** The rate suits this many iterations; a longer run takes smaller steps. */
const TUNING_RATE = 0.03;
const TUNING_ITERATIONS = 128;

const options = z.strictObject({
  tile: z.int().min(2).max(256).optional(),
  rank: z.number().positive().max(1).default(0.75),
  codebookBits: z.int().min(2).max(8).default(4),
  sparsity: z.number().min(0).max(0.99).default(0.2),
  weightRange: z.enum(['min-max', 'mse']).default('mse'),
  thresholding: z.enum(['one-shot', 'iterative']).default('one-shot'),
  stopping: z.enum(['held-out', 'fixed']).default('held-out'),
  rows: z.int().min(2).optional(),
  iterations: z.int().min(0).max(1e6).optional(),
  rate: EFFORT_OPTIONS.rate.default(0.01),
  epochs: z.number().min(0).max(1000).optional(),
  batch: EFFORT_OPTIONS.batch,
  tuningRate: EFFORT_OPTIONS.rate,
  sweep: sweepOptions.optional(),
});
type Options = z.infer<typeof options>;

function planDecomposition(
  plan: Plan,
  start: Ref<Model>,
  job: RungJob,
  settings: Omit<Options, 'sweep'>,
): Ref<Model> {
  const data = calibrationOf(job, 'sparse-decomposition');
  const preset = PRESETS[job.effort];
  const { layers, rowWork, decision, seed } = job;
  const affordable = Math.min(Math.max(Math.floor(ROWS.work / rowWork), ROWS.least), ROWS.most);
  const {
    tile,
    rank,
    tuningRate,
    rows = affordable,
    epochs = preset.epochs,
    batch = preset.batch,
    ...rest
  } = settings;
  const fitting = { ...rest, iterations: rest.iterations ?? preset.iterations };
  const iterations = Math.ceil((epochs * Math.min(data.count, EPOCH_ROWS)) / batch);
  const tuning = {
    iterations,
    batch,
    rate: tuningRate ?? Math.min(TUNING_RATE, TUNING_RATE * Math.sqrt(TUNING_ITERATIONS / iterations)),
    decision,
    seed,
  };
  const used = Math.min(rows, data.count);
  const work = layers.reduce(
    (sum, layer) =>
      sum +
      gramWidth(layer) ** 2 *
        (fitting.iterations * layer.channels + (used * layer.work) / layer.channels / layer.fanIn),
    (2 * used + 4 * iterations * batch) * rowWork,
  );
  const params = { model: start, data, rows: used, layers, rowWork, tile, rank, fitting, tuning };
  return plan.add(decomposeInSequence, params, { label: 'Decompose the layers', work });
}

export const sparseDecomposition: Method<Options> = {
  summary:
    'Stores each weight as a small codebook times sparse coefficients, both quantized. Needs data; for size alone.',
  options,
  tasks: [
    ...WALK_TASKS,
    ...SWEEP_TASKS,
    roundAlone,
    decomposeInSequence,
    fitFactors,
    fineTuneFactors,
    reportOverhead,
  ],
  check(reference, job, { epochs = PRESETS[job.effort].epochs, sweep }) {
    if (calibrationOf(job, 'sparse-decomposition').count < 4 && sweep)
      throw new SurequantError(
        'not_applicable',
        'A "sweep" checks on half of the calibration rows; send at least 4.',
      );
    if (epochs > 0) checkGradients(reference, quantizedLayers(job).slice(1), 'network');
  },
  peakBytes: (reference, job, { epochs = PRESETS[job.effort].epochs }) =>
    learningBytes(reference, epochs > 0 ? 'network' : 'layer'),
  plan(plan, start, job, { sweep, ...settings }) {
    const data = calibrationOf(job, 'sparse-decomposition');
    let model = planDecomposition(plan, start, job, settings);
    if (sweep) {
      const fitted = Math.ceil(data.count / 2);
      const [calibration, heldOut] = [sliceDataset(data, 0, fitted), sliceDataset(data, fitted, data.count)];
      model = planSweep(plan, { start, model, heldOut }, { ...job, calibration }, sweep, (own, setting) =>
        planDecomposition(plan, start, own, { ...settings, ...setting }),
      );
    }
    return planIntegerActivations(plan, model, planStatistics(plan, model, data, job), job);
  },
};
