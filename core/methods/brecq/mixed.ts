import { z } from 'zod';
import { sliceDataset } from '../../data/dataset.ts';
import { SurequantError } from '../../errors.ts';
import type { Model } from '../../graph/model.ts';
import { graphToLogits } from '../../reconstruction/pieces.ts';
import { unitsOf } from '../../reconstruction/units.ts';
import type { LayerSetting, RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import { Plan } from '../../tasks/plan.ts';
import type { AnyTask, Task } from '../../tasks/task.ts';
import { Random } from '../../tensor/random.ts';
import { microBatches } from '../../training/batches.ts';
import { calibrationOf } from '../learning-options.ts';
import { type CalibrationOptions, calibrationWork, planCalibration } from './calibrate.ts';
import { cheapestGenes, costOf, type Genes, geneticSearch } from './genetic.ts';
import { blockLoss, measureBlock, type Sensitivities, trialCount, WIDTHS } from './sensitivity.ts';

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

/** A layer that the recipe gave a width of its own, such as the first and the last, keeps it. */
function searchedLayers({ layers, weightBits }: RungJob): LayerSetting[] {
  return layers.filter((layer) => layer.weightBits === weightBits && weightBits < 32);
}

/** Each searched layer's cost at each width, and what the fixed layers leave of the budget. */
export function searchSpace(job: RungJob, budget: Budget): { costs: number[][]; limit: number } {
  const searched = searchedLayers(job);
  const fixed = job.layers.filter((layer) => layer.weightBits < 32 && !searched.includes(layer));
  const costAt = ({ name, channels, fanIn }: LayerSetting, bits: number): number => {
    if (!('table' in budget)) return (channels * fanIn * bits) / 8;
    const times = budget.table.find(({ layer }) => layer === name)?.times;
    if (times) return times[bits <= 2 ? 0 : bits <= 4 ? 1 : 2];
    throw new SurequantError(
      'invalid_recipe',
      `The latency table has no row for layer "${name}"; give its times at 2, 4 and 8 bits.`,
    );
  };
  const total = (layers: readonly LayerSetting[], bits?: number): number =>
    layers.reduce((sum, layer) => sum + costAt(layer, bits ?? layer.weightBits), 0);
  const allowed =
    'averageBits' in budget
      ? total([...searched, ...fixed], budget.averageBits)
      : 'bytes' in budget
        ? budget.bytes
        : budget.latency;
  const costs = searched.map((layer) => WIDTHS.map((bits) => costAt(layer, bits)));
  const [limit, least] = [allowed - total(fixed), costOf(cheapestGenes(costs), costs)];
  if (least <= limit) return { costs, limit };
  throw new SurequantError(
    'invalid_recipe',
    `The cheapest widths cost ${least + total(fixed)} ${'table' in budget ? 'by the latency table' : 'bytes'}, but the budget allows ${allowed}; raise it.`,
  );
}

function withWidths(job: RungJob, widthOf: (searched: number) => number): RungJob {
  const searched = searchedLayers(job);
  const layers = job.layers.map((layer) =>
    searched.includes(layer) ? { ...layer, weightBits: widthOf(searched.indexOf(layer)) } : layer,
  );
  // The nominal width decides whether the grids are symmetric, and must not depend on the search.
  return { ...job, layers, weightBits: WIDTHS[0] };
}

export function mixingWork(job: RungJob, options: CalibrationOptions): number {
  const trials = 2 * trialCount(1) * job.layers.length;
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
    const blocks = unitsOf(graphToLogits(float), float.signature.logits, 'block').flatMap(({ layers }) =>
      microBatches(
        layers.map(({ name }) => name).filter((name) => searched.has(name)),
        MOST_TOGETHER,
      ),
    );

    const plan = new Plan();
    const weightsOnly = { ...job, layers: job.layers.map((layer) => ({ ...layer, activationBits: 32 })) };
    const calibrated = WIDTHS.map((bits) =>
      planCalibration(
        plan,
        model,
        withWidths(weightsOnly, () => bits),
        options,
      ),
    );
    const data = sliceDataset(calibrationOf(job, 'brecq'), 0, SENSITIVITY_ROWS[job.effort]);
    const tables = blocks.map((layers) =>
      plan.add(
        measureBlock,
        { model, calibrated, layers, data, decision: job.decision },
        { label: `Measure ${layers.join(', ')}`, work: trialCount(layers.length) * data.count * job.rowWork },
      ),
    );
    const cost = { label: 'Search for widths', work: calibrationWork(job, options) };
    return { subtasks: plan.finish(plan.add(chooseWidths, { ...mixing, tables }, cost)) };
  },
};

/** Searches, then reconstructs the winner. */
const chooseWidths: Task<Mixing & { tables: readonly Ref<Sensitivities>[] }, Model> = {
  kind: 'brecq.search',
  async step({ model, job, options, budget, tables }, { store }) {
    const blocks = await Promise.all(tables.map((table) => store.load(table)));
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
      unspent: limit - costOf(genes, costs),
      estimatedDivergence: lossOf(genes),
      blocks,
    };
    const start = await store.save({ ...float, findings: { ...float.findings, mixedPrecision } });
    const plan = new Plan();
    return {
      subtasks: plan.finish(
        planCalibration(
          plan,
          start,
          withWidths(job, (i) => widths[i].bits),
          options,
        ),
      ),
    };
  },
};

export const MIXING_TASKS: readonly AnyTask[] = [mixPrecision, measureBlock, chooseWidths];
