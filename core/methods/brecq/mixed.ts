import { z } from 'zod';
import { sliceDataset } from '../../data/dataset.ts';
import { shapeOf } from '../../graph/call.ts';
import { type Model, withFindings } from '../../graph/model.ts';
import { partition } from '../../reconstruction/partition.ts';
import { graphToLogits } from '../../reconstruction/units.ts';
import type { RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import { Plan } from '../../tasks/plan.ts';
import type { AnyTask, Task } from '../../tasks/task.ts';
import { Random } from '../../tensor/random.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import { microBatches } from '../../training/batches.ts';
import { calibrationOf } from '../learning-options.ts';
import { costOf, type Genes, geneticSearch } from '../widths/genetic.ts';
import { layersAt, searchedLayers, type WidthSpace, widthSpace } from '../widths/space.ts';
import { loadDivergences, measureTrials, mostTrialRows, planTrials } from '../widths/trials.ts';
import { type CalibrationOptions, calibrationWork, planCalibration } from './calibrate.ts';
import { blockLoss, blockSensitivities, blockTrials, type Sensitivities, WIDTHS } from './sensitivity.ts';

const time = z.number().min(0);

/** What the codes of the quantized layers may take: on average, in all, or by the user's own timings. */
export const budgetSchema = z.union([
  z.strictObject({ averageBits: z.number().min(2).max(8) }),
  z.strictObject({ bytes: z.int().positive() }),
  z.strictObject({
    latency: time,
    table: z.array(z.strictObject({ layer: z.string(), times: z.tuple([time, time, time]) })),
  }),
]);
type Budget = z.infer<typeof budgetSchema>;

const SENSITIVITY_ROWS = { quick: 32, default: 128, thorough: 512, paper: 1024 };
/** A longer block is cut, since its combinations double with each layer. */
const MOST_TOGETHER = 4;

interface Mixing {
  readonly model: Ref<Model>;
  readonly job: RungJob;
  readonly options: CalibrationOptions;
  readonly budget: Budget;
}

export function searchSpace(job: RungJob, budget: Budget): WidthSpace {
  return widthSpace(job, searchedLayers(job), WIDTHS, budget);
}

function withWidths(job: RungJob, widths: readonly number[]): RungJob {
  // The nominal width decides whether the grids are symmetric, and must not depend on the search.
  return { ...job, layers: layersAt(job, widths), weightBits: WIDTHS[0] };
}

/** A block's trials, measured on parts of the rows that a shard can hold. */
interface Measured {
  readonly layers: readonly string[];
  readonly parts: readonly { readonly share: number; readonly divergences: readonly Ref<number[]>[] }[];
}

export function mixingWork(job: RungJob, options: CalibrationOptions): number {
  const trials = 2 * WIDTHS.length * job.layers.length;
  return (
    (WIDTHS.length + 1) * calibrationWork(job, options) + trials * SENSITIVITY_ROWS[job.effort] * job.rowWork
  );
}

/** Calibrates at each width, then measures the blocks side by side. */
export const mixPrecision: Task<Mixing, Model> = {
  kind: 'brecq.mix',
  async step(mixing, { store }) {
    const { model, job, options } = mixing;
    const float = await store.load(model);
    const searched = new Set(searchedLayers(job).map(({ name }) => name));
    const graph = graphToLogits(float);
    const blocks = partition(graph, float.signature.logits, 'block').flatMap(({ layers }) =>
      microBatches(
        layers.map(({ name }) => name).filter((name) => searched.has(name)),
        MOST_TOGETHER,
      ),
    );

    const plan = new Plan();
    const weightsOnly = { ...job, layers: job.layers.map((layer) => ({ ...layer, activationBits: 32 })) };
    const versions = WIDTHS.map((bits) =>
      planCalibration(
        plan,
        model,
        withWidths(
          weightsOnly,
          job.layers.map(() => bits),
        ),
        options,
      ),
    );
    const data = sliceDataset(calibrationOf(job, 'brecq'), 0, SENSITIVITY_ROWS[job.effort]);
    const most = mostTrialRows(data, sizeOf(shapeOf(graph, float.signature.logits)));
    const tables = blocks.map((layers) => ({
      layers,
      parts: Array.from({ length: Math.ceil(data.count / most) }, (_, part) => {
        const rows = sliceDataset(data, part * most, most);
        const setup = { model, versions, layers, data: rows, decision: job.decision, rowWork: job.rowWork };
        const divergences = planTrials(plan, setup, blockTrials(layers), `Measure ${layers.join(', ')}`);
        return { share: rows.count / data.count, divergences };
      }),
    }));
    const cost = { label: 'Search for widths', work: calibrationWork(job, options) };
    return { subtasks: plan.finish(plan.add(chooseWidths, { ...mixing, tables }, cost)) };
  },
};

/** Searches, then reconstructs the winner. */
const chooseWidths: Task<Mixing & { tables: readonly Measured[] }, Model> = {
  kind: 'brecq.search',
  async step({ model, job, options, budget, tables }, { store }) {
    const blocks: Sensitivities[] = [];
    for (const { layers, parts } of tables) {
      const means = blockTrials(layers).map(() => 0);
      for (const { share, divergences } of parts)
        for (const [i, own] of (await loadDivergences(store, divergences)).entries()) means[i] += share * own;
      blocks.push(blockSensitivities(layers, means));
    }
    const names = searchedLayers(job).map(({ name }) => name);
    const places = blocks.map(({ layers }) => layers.map((name) => names.indexOf(name)));
    const lossOf = (genes: Genes): number =>
      blocks.reduce(
        (sum, block, i) =>
          sum +
          blockLoss(
            block,
            places[i].map((place) => genes[place]),
          ),
        0,
      );
    const { costs, limit } = searchSpace(job, budget);
    const genes = geneticSearch(costs, limit, lossOf, new Random(job.seed));

    const float = await store.load(model);
    const widths = names.map((layer, i) => ({ layer, bits: WIDTHS[genes[i]] }));
    const mixedPrecision = {
      widths,
      unspent: (limit - costOf(genes, costs)) / ('table' in budget ? 1 : 8),
      estimatedDivergence: lossOf(genes),
      blocks,
    };
    const start = await store.save(withFindings(float, 'mixedPrecision', mixedPrecision));
    const plan = new Plan();
    return {
      subtasks: plan.finish(
        planCalibration(
          plan,
          start,
          withWidths(
            job,
            widths.map(({ bits }) => bits),
          ),
          options,
        ),
      ),
    };
  },
};

export const MIXING_TASKS: readonly AnyTask[] = [mixPrecision, measureTrials, chooseWidths];
