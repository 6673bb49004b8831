import { SurequantError } from '../../errors.ts';
import type { Step, TaskContext } from '../../tasks/task.ts';
import { Random } from '../../tensor/random.ts';
import type { Optimizer } from './optimizers.ts';
import type { Vector } from './workspace.ts';

export interface Iteration {
  /** From 0. */
  readonly index: number;
  /** `index` over the number of iterations. */
  readonly fraction: number;
  /** The only source of chance that an objective may use. */
  readonly random: Random;
}

/** Something to minimise. All that changes between iterations lies in its optimizers, `kept` and `record`. */
export interface Objective<Result> {
  readonly iterations: number;
  /** Of one iteration. */
  readonly work: number;
  readonly seed: number;
  readonly optimizers: readonly Optimizer[];
  /** Further state for the checkpoint, such as running statistics. */
  readonly kept?: readonly Vector[];
  /** Single numbers for the checkpoint, such as the least loss so far. */
  readonly record?: Record<string, number>;
  /** Adds to the parameters' gradients, which start at zero, and returns the loss. */
  evaluate(iteration: Iteration): number | Promise<number>;
  /** For constraints, such as a mask. */
  afterUpdate?(iteration: Iteration): void;
  /** Ends the training early. */
  converged?(): boolean;
  /** `loss` is a running mean over the last iterations. */
  result(loss: number): Result | Promise<Result>;
}

/** The whole state of a training run. */
export interface TrainerState {
  readonly iteration: number;
  readonly loss: number;
  readonly random: Uint32Array;
  readonly vectors: readonly Float32Array[];
  readonly record: Readonly<Record<string, number>>;
}

const LOSS_MEMORY = 20;

/**
 * One step of a task that trains: as many iterations as the budget allows. `make` must be a function
 * of the task's parameters alone; the result then depends neither on the budget nor on interruptions.
 */
export async function trainStep<Result>(
  context: Pick<TaskContext, 'budget' | 'cached'>,
  state: TrainerState | undefined,
  make: () => Objective<Result> | Promise<Objective<Result>>,
): Promise<Step<TrainerState, Result>> {
  // A first step that is repeated must not find the values that its earlier attempt trained.
  const session = await context.cached<{ objective?: Objective<Result> }>('trainer', () => ({}));
  if (!state) session.objective = undefined;
  session.objective ??= await make();
  const { objective } = session;
  const { iterations, optimizers, record = {} } = objective;
  Object.assign(record, state?.record);
  const vectors = stateOf(objective);
  for (const [i, values] of state?.vectors.entries() ?? []) vectors[i].values.set(values);
  const random = new Random(state?.random ?? objective.seed);
  let { iteration: index, loss } = state ?? { iteration: 0, loss: 0 };

  const finished = (): boolean => index >= iterations || objective.converged?.() === true;
  const last = index + Math.max(1, Math.floor(context.budget / objective.work));
  for (; index < last && !finished(); index++) {
    const iteration = { index, fraction: index / iterations, random };
    for (const { parameters } of optimizers) for (const { gradient } of parameters) gradient.clear();
    loss += ((await objective.evaluate(iteration)) - loss) / Math.min(index + 1, LOSS_MEMORY);
    if (!Number.isFinite(loss)) {
      throw new SurequantError(
        'not_applicable',
        `Training diverged at iteration ${index}; lower the learning rate, or check that the data is preprocessed as the model expects.`,
      );
    }
    for (const optimizer of optimizers) optimizer.update(index, iteration.fraction);
    objective.afterUpdate?.(iteration);
  }
  if (finished()) return { result: await objective.result(loss) };
  return {
    checkpoint: {
      iteration: index,
      loss,
      random: random.state,
      vectors: vectors.map(({ values }) => values.slice()),
      record: { ...record },
    },
    progress: { fraction: index / iterations, figures: { loss, iterationsLeft: iterations - index } },
  };
}

/** Trains to the end without a checkpoint, for scripts and for small problems inside one step. */
export async function trainWhole<Result>(objective: Objective<Result>): Promise<Result> {
  const context = { budget: Infinity, cached: async <T>(_: string, make: () => T | Promise<T>) => make() };
  const step = await trainStep(context, undefined, () => objective);
  if (!('result' in step)) throw new Error('An unlimited step must finish');
  return step.result;
}

function stateOf({ optimizers, kept = [] }: Objective<unknown>): Vector[] {
  const learned = optimizers.flatMap(({ parameters, moments }) => [
    ...parameters.map(({ value }) => value),
    ...moments,
  ]);
  return [...learned, ...kept];
}
