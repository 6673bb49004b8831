import { z } from 'zod';
import { requireCalibration } from '../../calibration/source.ts';
import { loadRows, sliceDataset } from '../../data/dataset.ts';
import type { Dataset } from '../../data/rows.ts';
import { required } from '../../errors.ts';
import { type Model, withFindings } from '../../graph/model.ts';
import { partsOf } from '../../grids/scale.ts';
import { difference, scoresFor } from '../../passes/logits.ts';
import type { Effort } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import { Plan } from '../../tasks/plan.ts';
import type { Task } from '../../tasks/task.ts';
import { norm } from '../../tensor/norm.ts';
import { clamp } from '../../tensor/scalar.ts';
import type { Method } from '../method.ts';
import { type QuantizerSite, quantizersOf, rangesByAxis, widened, withOnly } from './offenders.ts';

/** Every quantizer costs a pass over the rows, so their number follows from the work allowed. */
const WORK: Record<Effort, number> = { quick: 5e9, default: 3e10, thorough: 1e11, paper: 2e11 };
const ROWS = { least: 4, most: 256 };
const OFFENDERS = 3;

const options = z.strictObject({
  /** Raises this many of the worst quantizers to 16 bits. */
  promote: z.int().min(0).max(64).default(0),
});

interface Params {
  readonly model: Ref<Model>;
  readonly reference: Ref<Model>;
  readonly data: Dataset;
  readonly decision: 'argmax' | 'argmin';
  readonly promote: number;
  /** Layers whose weights may not be promoted. */
  readonly pinned: readonly string[];
  readonly rowWork: number;
}

const runVariant: Task<{ model: Ref<Model>; data: Dataset; only: readonly QuantizerSite[] }, Float32Array> = {
  kind: 'debug-run',
  async step({ model, data, only }, { store }) {
    return {
      result: scoresFor(withOnly(await store.load(model), only), await loadRows(store, data, 0, data.count)),
    };
  },
};

interface Runs {
  readonly float: Ref<Float32Array>;
  /** With no quantizers, those of the weights, those of the activations, and all. */
  readonly groups: readonly Ref<Float32Array>[];
  /** In the order of `quantizersOf`. */
  readonly alone: readonly Ref<Float32Array>[];
}

const writeReport: Task<Params & Runs, Model> = {
  kind: 'debug-report',
  async step({ data, decision, promote, pinned, ...refs }, { store }) {
    const [model, float] = [await store.load(refs.model), await store.load(refs.float)];
    const rows = await loadRows(store, data, 0, data.count);
    const classesOf = (scores: Float32Array): number[] =>
      partsOf(scores, data.count).map((row) =>
        row.length === 1
          ? Number(row[0] > 0)
          : row.indexOf(row.reduce((a, b) => Math[decision === 'argmax' ? 'max' : 'min'](a, b))),
      );
    const expected = classesOf(float);
    const compare = (scores: Float32Array): { error: number; agreement: number } => ({
      error: norm(difference(scores, float)) / (norm(float) || 1),
      agreement: classesOf(scores).filter((found, row) => found === expected[row]).length / data.count,
    });
    const load = (runs: Runs['alone']): Promise<ReturnType<typeof compare>[]> =>
      Promise.all(runs.map(async (run) => compare(await store.load(run))));

    const [bypass, weightsOnly, activationsOnly, everything] = await load(refs.groups);
    const alone = await load(refs.alone);
    const quantizers = quantizersOf(model).map((quantizer, index) => ({ ...quantizer, ...alone[index] }));
    const free = quantizers.filter(
      ({ kind, name }) => !promote || kind !== 'weights' || !pinned.includes(name),
    );
    const worst = free.toSorted((a, b) => b.error - a.error).slice(0, promote || OFFENDERS);
    const wide = widened(model, worst);
    const finding = {
      rows: data.count,
      ...{ bypass, weightsOnly, activationsOnly, everything, quantizers },
      offenders: worst
        .slice(0, OFFENDERS)
        .map((offender) => ({ ...offender, axes: rangesByAxis(model, offender, rows) })),
      offendersAt16Bits: { ...compare(scoresFor(wide, rows)), count: worst.length, applied: promote > 0 },
    };
    return { result: withFindings(promote > 0 ? wide : model, 'debug', finding) };
  },
};

const planRuns: Task<Params, Model> = {
  kind: 'debug',
  async step(params, { store }) {
    const { model, reference, data, rowWork } = params;
    const quantizers = quantizersOf(await store.load(model));
    const plan = new Plan();
    const work = data.count * rowWork;
    const run = (only: readonly QuantizerSite[], of: Ref<Model> = model): Ref<Float32Array> =>
      plan.add(
        runVariant,
        { model: of, data, only },
        { label: `Try ${only.length === 1 ? only[0].name : 'quantizers'}`, work },
      );
    const ofKind = (kind: QuantizerSite['kind']): QuantizerSite[] =>
      quantizers.filter((quantizer) => quantizer.kind === kind);
    const runs = {
      float: run([], reference),
      groups: [[], ofKind('weights'), ofKind('activation'), quantizers].map((only) => run(only)),
      alone: quantizers.map((quantizer) => run([quantizer])),
    };
    return {
      subtasks: plan.finish(
        plan.add(writeReport, { ...params, ...runs }, { label: 'Rank quantizers', work: 4 * work }),
      ),
    };
  },
};

export const debug: Method<z.infer<typeof options>> = {
  summary: 'Tries each quantizer alone and reports which cost the most. Can raise the worst to 16 bits.',
  options,
  tasks: [planRuns, runVariant, writeReport],
  check: (_reference, job) => requireCalibration(job, 'The debugging report', 'leave it out'),
  plan(plan, model, job, { promote }) {
    const { reference, decision, rowWork } = job;
    const pinned = job.layers.filter((layer) => layer.pinned).map(({ name }) => name);
    const workPerRow = rowWork * (2 * job.layers.length + 9);
    const count = clamp(Math.floor(WORK[job.effort] / workPerRow), ROWS.least, ROWS.most);
    const data = sliceDataset(required(job.calibration, 'calibration data'), 0, count);
    return plan.add(
      planRuns,
      { model, reference, data, decision, promote, pinned, rowWork },
      { label: 'Debug', work: data.count * workPerRow },
    );
  },
};
