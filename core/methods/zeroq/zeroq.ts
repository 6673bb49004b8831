import { z } from 'zod';
import { planIntegerActivations, requireCalibration } from '../../calibration/source.ts';
import { planStatistics } from '../../calibration/statistics.ts';
import { sliceDataset } from '../../data/dataset.ts';
import type { Dataset } from '../../data/rows.ts';
import { required } from '../../errors.ts';
import { type Model, withFindings } from '../../graph/model.ts';
import { planMatchMoments } from '../../passes/match-moments.ts';
import type { Effort, LayerSetting, RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import { Plan } from '../../tasks/plan.ts';
import type { Task } from '../../tasks/task.ts';
import type { Method } from '../method.ts';
import type { Breadth } from '../widths/frontier.ts';
import { clippingOptions, planRounding, planVersions, roundClipped } from '../widths/rounding.ts';
import { ALLOCATIONS, allocateWidths, type ChosenWidths, interactionWork } from '../widths/search.ts';
import { layersAt, searchedLayers, type WidthSpace, widthSpace } from '../widths/space.ts';
import { measureTrials, planSensitivities, trialBytes } from '../widths/trials.ts';
import { checkDistillable, distilBatch, distillationOptions, planDistillation } from './distil.ts';

const BREADTH: Record<Effort, Breadth> = {
  quick: { layers: 5, bins: 4, shortlist: 2, keep: 1 },
  default: { layers: 5, bins: 8, shortlist: 3, keep: 2 },
  thorough: { layers: 5, bins: 32, shortlist: 6, keep: 3 },
  paper: { layers: 5, bins: 200, shortlist: 10, keep: 5 },
};
const SENSITIVITY_ROWS: Record<Effort, number> = { quick: 32, default: 32, thorough: 128, paper: 32 };

const options = z.strictObject({
  ...distillationOptions.shape,
  ...clippingOptions.shape,
  /** Left out, it is the calibration data when there is any. */
  inputs: z.enum(['distilled', 'gaussian', 'calibration']).optional(),
  allocation: z.enum([...ALLOCATIONS, 'uniform']).default('frontier'),
  widths: z
    .array(z.int().min(2).max(16))
    .min(1)
    .max(8)
    .default([2, 3, 4, 5, 6, 8])
    .transform((widths) => [...new Set(widths)].sort((a, b) => a - b)),
  /** Over all quantized layers. Left out, the searched ones average the recipe's width. */
  averageBits: z.number().min(2).max(16).optional(),
  correctBias: z.boolean().default(true),
});
type Options = z.infer<typeof options>;

function inputsOf(job: RungJob, { inputs }: Options): NonNullable<Options['inputs']> {
  return inputs ?? (job.calibration ? 'calibration' : 'distilled');
}

function spaceOf(
  job: RungJob,
  { widths, averageBits, allocation }: Options,
): WidthSpace & { searched: LayerSetting[] } {
  const mixes = allocation !== 'uniform' && (averageBits ?? job.weightBits) < Math.max(...widths);
  const searched = mixes ? searchedLayers(job) : [];
  return { searched, ...widthSpace(job, searched, widths, averageBits ? { averageBits } : undefined) };
}

interface Finishing {
  readonly model: Ref<Model>;
  readonly job: RungJob;
  readonly settings: Options;
  readonly data: Dataset;
  readonly found: Ref<ChosenWidths>;
}

const applyWidths: Task<Finishing, Model> = {
  kind: 'zeroq.apply',
  async step({ model, job, settings, data, found }, { store }) {
    const { choices, losses, frontier, divergence } = await store.load(found);
    const { widths, allocation, correctBias } = settings;
    const { searched } = spaceOf(job, settings);
    const layers = layersAt(
      job,
      choices.map((choice) => widths[choice]),
    );
    const finding = {
      inputs: inputsOf(job, settings),
      rows: data.count,
      allocation,
      widths,
      layers: searched.map(({ name }, i) => ({
        layer: name,
        bits: widths[choices[i]],
        sensitivities: losses[i],
      })),
      divergence,
      /** The bytes of the searched layers' codes, and their summed sensitivity. */
      frontier: frontier.map(([bits, loss]) => [bits / 8, Number(loss.toPrecision(5))]),
    };
    const start = await store.save(withFindings(await store.load(model), 'zeroq', finding));
    const plan = new Plan();
    let rounded = planRounding(plan, { model: start }, job, layers, settings);
    if (correctBias) rounded = planMatchMoments(plan, rounded, data, job, false);
    const ranges = planStatistics(plan, rounded, data, job);
    return { subtasks: plan.finish(planIntegerActivations(plan, rounded, ranges, job)) };
  },
};

export const zeroq: Method<Options> = {
  summary:
    'Distils data from BatchNormalization, and gives each layer the width that its sensitivity earns. Needs no data.',
  options,
  tasks: [distilBatch, roundClipped, measureTrials, allocateWidths, applyWidths],
  check(reference, job, settings) {
    if (inputsOf(job, settings) === 'calibration')
      requireCalibration(job, '"inputs": "calibration"', 'leave the option out');
    else checkDistillable(reference);
    spaceOf(job, settings);
  },
  peakBytes: (_, job, { widths }) => trialBytes(job, widths.length),
  plan(plan, model, job, settings) {
    const { allocation, correctBias } = settings;
    const inputs = inputsOf(job, settings);
    const data =
      inputs === 'calibration'
        ? required(job.calibration, 'calibration data')
        : planDistillation(plan, job, inputs === 'gaussian' ? { ...settings, iterations: 0 } : settings);
    const { searched, ...space } = spaceOf(job, settings);
    const statistics = correctBias ? planStatistics(plan, model, data, job) : undefined;
    const versions = planVersions(plan, { model, statistics }, job, searched, settings);
    const { decision, rowWork, seed, effort } = job;
    const layers = searched.map(({ name }) => name);
    const setup = {
      model,
      versions,
      layers,
      data: sliceDataset(data, 0, SENSITIVITY_ROWS[effort]),
      decision,
      rowWork,
    };
    const breadth = BREADTH[effort];
    const search = { ...space, setup, sensitivities: planSensitivities(plan, setup), breadth, seed };
    const found = plan.add(
      allocateWidths,
      { ...search, allocation: allocation === 'uniform' ? 'frontier' : allocation },
      {
        label: 'Search for widths',
        work: allocation === 'interaction' ? interactionWork(setup, layers.length, breadth) : 0,
      },
    );
    const work = Math.min(data.count, 1024) * rowWork * (3 + job.layers.length / 2);
    return plan.add(
      applyWidths,
      { model, job, settings, data, found },
      { label: 'Quantize at the chosen widths', work },
    );
  },
};
