import { z } from 'zod';
import type { Dataset, Rows } from '../../data/rows.ts';
import { SurequantError } from '../../errors.ts';
import type { Model } from '../../graph/model.ts';
import { graphToLogits } from '../../reconstruction/units.ts';
import type { Domain, Effort, RungJob } from '../../rung-job.ts';
import { checkDifferentiable, nodesBetween } from '../../runtime/gradients/network.ts';
import { adam } from '../../runtime/gradients/optimizers.ts';
import { type Objective, type TrainerState, trainStep } from '../../runtime/gradients/trainer.ts';
import { Workspace } from '../../runtime/gradients/workspace.ts';
import type { Ref } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import type { Task } from '../../tasks/task.ts';
import { Random } from '../../tensor/random.ts';
import { clamp } from '../../tensor/scalar.ts';
import { EFFORT_OPTIONS } from '../learning-options.ts';
import { statisticsLoss } from './statistics-loss.ts';
import { targetsOf } from './targets.ts';

export const distillationOptions = z.strictObject({
  rows: z.int().min(1).max(4096).optional().describe('Rounded up to whole batches of 32'),
  iterations: EFFORT_OPTIONS.iterations,
  rate: EFFORT_OPTIONS.rate,
});
export type Distillation = z.infer<typeof distillationOptions>;

const BATCH = 32;
const ITERATIONS: Record<Effort, number> = { quick: 25, default: 80, thorough: 250, paper: 500 };
const RATE = 0.25;
/** The rate halves after this many iterations without a new least loss. */
const PATIENCE = 8;

export function checkDistillable(model: Model): void {
  const graph = graphToLogits(model);
  const targets = targetsOf(graph).map(({ value }) => value);
  if (targets.length === 0 || graph.inputs.some(({ type }) => type !== 'float32')) {
    throw new SurequantError(
      'not_applicable',
      'Distilling data needs float inputs and BatchNormalization statistics, which this model lacks (exporters often fold them away); export it unfused, send calibration data, or use "squant".',
    );
  }
  const inputs = graph.inputs.map(({ name }) => name);
  checkDifferentiable(graph, nodesBetween(graph, inputs, targets), inputs);
}

interface Params {
  readonly model: Ref<Model>;
  readonly domain?: Ref<Domain>;
  readonly iterations: number;
  readonly rate: number;
  readonly seed: number;
}

function objectiveOf(
  model: Model,
  domain: Domain | undefined,
  { iterations, rate, seed }: Params,
): Objective<Rows> {
  const workspace = new Workspace();
  const { width } = model.signature;
  const loss = statisticsLoss(workspace, model, seed);
  const rows = workspace.parameter(new Random(seed).normals(BATCH * width, loss.scale));
  const record = { leastLoss: Infinity, stalls: 0, rate: Math.fround(rate * loss.scale) };
  const confine = (): void => {
    const { values } = rows.value;
    for (let i = 0; domain && i < values.length; i++)
      values[i] = clamp(values[i], domain.lower[i % width], domain.upper[i % width]);
  };
  confine();
  return {
    iterations,
    seed,
    work: BATCH * loss.work,
    optimizers: [adam([rows], () => record.rate)],
    record,
    evaluate() {
      const value = loss.measure(rows.value.values, rows.gradient.values);
      if (value < record.leastLoss) Object.assign(record, { leastLoss: Math.fround(value), stalls: 0 });
      else if (record.stalls < PATIENCE) record.stalls++;
      else Object.assign(record, { stalls: 0, rate: record.rate / 2 });
      return value;
    },
    afterUpdate: confine,
    result: () => ({ count: BATCH, values: rows.value.values.slice() }),
  };
}

/** Algorithm 1: moves noise until it shows each BatchNormalization the statistics that it was trained on. */
export const distilBatch: Task<Params, Rows, TrainerState> = {
  kind: 'zeroq.distil',
  step: (params, context, state) =>
    trainStep(context, state, async () => {
      const { store } = context;
      return objectiveOf(
        await store.load(params.model),
        params.domain && (await store.load(params.domain)),
        params,
      );
    }),
};

/** A dataset whose chunks are the results of tasks that run side by side. Any method can calibrate on it. */
export function planDistillation(
  plan: Plan,
  job: Pick<RungJob, 'reference' | 'domain' | 'effort' | 'seed' | 'rowWork' | 'rowWidth'>,
  { rows = BATCH, iterations = ITERATIONS[job.effort], rate = RATE }: Distillation,
): Dataset {
  const chunks = Array.from({ length: Math.ceil(rows / BATCH) }, (_, batch) =>
    plan.add(
      distilBatch,
      { model: job.reference, domain: job.domain, iterations, rate, seed: job.seed + 7919 * batch },
      { label: `Distil batch ${batch + 1}`, work: 3 * BATCH * iterations * job.rowWork },
    ),
  );
  return { count: BATCH * chunks.length, width: job.rowWidth, chunkRows: BATCH, chunks, labelled: false };
}
