import { keysIn, mapRefs, type Ref } from '../store/store.ts';
import { TASK_FORMAT, type Task, type TaskSpec } from './task.ts';

/** Marks a reference to a result that does not exist yet. No hash starts this way. */
const PENDING = 'task:';

/** Builds a graph of tasks. Passing one task's result to another orders the two. */
export class Plan {
  readonly #tasks = new Map<string, TaskSpec>();

  /** A task that was already added with the same parameters is shared. */
  add<Params, Result, State>(
    task: Task<Params, Result, State>,
    params: NoInfer<Params>,
    { label, work }: { label: string; work: number },
  ): Ref<Result> {
    const identity = JSON.stringify([task.kind, params]);
    const spec = this.#tasks.get(identity) ?? {
      id: String(this.#tasks.size),
      kind: task.kind,
      shard: task.shard ?? 'layer',
      params: JSON.parse(identity)[1],
      label,
      work,
      format: TASK_FORMAT,
    };
    this.#tasks.set(identity, spec);
    return { $blob: PENDING + spec.id };
  }

  /** The tasks that `result` needs, ending with the one that yields it. */
  finish(result: Ref<unknown>): TaskSpec[] {
    const needed = new Set(pendingIn(result));
    if (needed.size === 0) throw new Error('A plan must end with one of its own tasks');
    const tasks = [...this.#tasks.values()];
    for (const task of tasks.toReversed()) {
      if (needed.has(task.id)) for (const id of pendingIn(task.params)) needed.add(id);
    }
    return tasks.filter((task) => needed.has(task.id));
  }
}

/** The ids of the tasks whose results `params` refers to. */
export function pendingIn(params: unknown): string[] {
  return keysIn(params)
    .filter((key) => key.startsWith(PENDING))
    .map((key) => key.slice(PENDING.length));
}

/** Replaces each reference to a task by one to the key of its result. */
export function resolvePending(params: unknown, keyOf: (id: string) => string): unknown {
  return mapRefs(params, (ref) =>
    ref.$blob.startsWith(PENDING) ? { $blob: keyOf(ref.$blob.slice(PENDING.length)) } : ref,
  );
}

/** Renames a subtask, and its references to its siblings, to lie under `parent`. */
export function nestUnder({ id: parent, bytes }: TaskSpec, task: TaskSpec): TaskSpec {
  const params = resolvePending(task.params, (id) => `${PENDING}${parent}.${id}`);
  return { bytes, ...task, id: `${parent}.${task.id}`, params };
}
