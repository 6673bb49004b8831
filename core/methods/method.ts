import type { ZodType } from 'zod';
import type { Model } from '../graph/model.ts';
import type { RungJob } from '../rung-job.ts';
import type { Ref } from '../store/store.ts';
import type { Plan } from '../tasks/plan.ts';
import type { AnyTask } from '../tasks/task.ts';

/** A published method, or a pass that a recipe composes with others. */
export interface Method<Options = unknown> {
  /** One line for help texts. */
  readonly summary: string;
  /** Validates the recipe's `options`, strictly, and fills in defaults. */
  readonly options: ZodType<Options>;
  /** Every task that `plan` can lead to. */
  readonly tasks: readonly AnyTask[];
  /** Throws `not_applicable`, naming a method that would work, before any job starts. */
  check?(reference: Model, job: RungJob, options: Options): void;
  /** The memory that its largest step takes besides the model, where that is much. */
  peakBytes?(reference: Model, job: RungJob, options: Options): number;
  /** The tasks that take `peakBytes` load one unit of the model, and never all of it. */
  readonly worksByUnit?: boolean;
  /** Adds the tasks that turn `model` into the next one. */
  plan(plan: Plan, model: Ref<Model>, job: RungJob, options: Options): Ref<Model>;
}
