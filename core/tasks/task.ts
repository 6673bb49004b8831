import type { Arena } from '../../wasm/arena.ts';
import type { Store } from '../store/store.ts';

/** Work is counted in kernel multiply-adds, never in time. This much takes about 200 ms. */
export const STEP_WORK = 3e9;
/** A step is sized to take a fifth of a second. */
export const WORK_PER_SECOND = 5 * STEP_WORK;

/** One pass of a plain TypeScript loop, in units of work. */
export const SCALAR_WORK = 20;

/**
 * Of tasks' kinds, parameters, checkpoints and results. Raise it when a release changes any of them:
 * a job that was planned in another format then starts over from its sources.
 */
export const TASK_FORMAT = 2;

/** Which kind of object runs a task. */
export type ShardKind = 'layer' | 'bound';

/** A task with its arguments, as plain JSON. */
export interface TaskSpec {
  readonly id: string;
  readonly kind: string;
  readonly shard: ShardKind;
  /** May refer to the results of other tasks, which then run first. */
  readonly params: unknown;
  readonly label: string;
  /** An estimate. It weights progress and states a plan's cost; it never changes a result. */
  readonly work: number;
  /** An estimate of the memory that its steps take. Subtasks inherit it. */
  readonly bytes?: number;
  /** Absent in format 1. */
  readonly format?: number;
}

export interface Progress {
  /** Of this task, from 0 to 1. */
  readonly fraction: number;
  /** Figures worth showing live, such as a loss or a bound. */
  readonly figures?: Readonly<Record<string, number>>;
}

export type Step<State, Result> =
  | { readonly result: Result }
  | { readonly checkpoint: State; readonly progress: Progress }
  /** Hands the rest to new tasks. The last one's result becomes this task's. */
  | { readonly subtasks: readonly TaskSpec[] };

export interface TaskContext {
  readonly store: Store;
  /** The work that one step should do. A result must not depend on it. */
  readonly budget: number;
  /**
   * Keeps something costly, such as a compiled program, for this task's next step. The host may
   * forget it at any time, so it must be a function of the task's parameters alone.
   */
  cached<T>(name: string, make: () => T | Promise<T>): Promise<T>;
  /** A zeroed memory for something cached. It passes to the next task, so no result may be a view of it. */
  newMemory(): WebAssembly.Memory;
  /** An arena on a `newMemory`. */
  newArena(): Arena;
}

/**
 * A pure, resumable function of its parameters and last checkpoint. Parameters are small JSON and
 * carry bulk by reference; checkpoints and results are anything that `pack` takes.
 */
export interface Task<Params, Result, State = never> {
  readonly kind: string;
  readonly shard?: ShardKind;
  step(params: Params, context: TaskContext, state: State | undefined): Promise<Step<State, Result>>;
}

export type AnyTask = Task<never, unknown, unknown>;
