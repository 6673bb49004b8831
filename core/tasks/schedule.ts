import { required } from '../errors.ts';
import { nestUnder, pendingIn, resolvePending } from './plan.ts';
import type { Progress, TaskSpec } from './task.ts';

/** A task and how far it has come: plain JSON, one row of a host's table. */
export interface TaskRecord extends TaskSpec {
  readonly progress?: Progress;
  /** The subtask whose result is this task's. */
  readonly delegate?: string;
  /** The key of the result. */
  readonly result?: string;
}

/** What one step came to: plain JSON, with keys in place of values. */
export type StepOutcome =
  | { readonly result: string }
  | { readonly checkpoint: string; readonly progress: Progress }
  | { readonly subtasks: readonly TaskSpec[] };

/** The state of a running plan. It decides what may run; a host runs it and stores the records. */
export class Schedule {
  readonly #records: Map<string, TaskRecord>;

  /** Takes a new plan, or the stored records of a begun one in their first order. */
  constructor(records: Iterable<TaskRecord>) {
    this.#records = new Map(Array.from(records, (record) => [record.id, record]));
  }

  get records(): TaskRecord[] {
    return [...this.#records.values()];
  }

  /** The key of the plan's result, once there is one. */
  get result(): string | undefined {
    return this.records.findLast((record) => !record.id.includes('.'))?.result;
  }

  /** From 0 to 1, weighted by work. It never falls, since subtasks share their parent's weight. */
  get progress(): number {
    const children = new Map<string, TaskRecord[]>();
    for (const record of this.#records.values()) {
      const parent = parentOf(record.id);
      if (!children.has(parent)) children.set(parent, []);
      children.get(parent)?.push(record);
    }
    const fractionUnder = (parent: string): number => {
      let done = 0;
      let total = 0;
      for (const { id, work, progress, delegate, result } of children.get(parent) ?? []) {
        const own = progress?.fraction ?? 0;
        const fraction = result ? 1 : delegate ? own + (1 - own) * fractionUnder(id) : own;
        done += fraction * (work + 1);
        total += work + 1;
      }
      return done / total;
    };
    return fractionUnder('');
  }

  /** The unfinished tasks whose inputs all exist, with those inputs filled in. */
  ready(): TaskSpec[] {
    const resultOf = (id: string): string | undefined => this.#records.get(id)?.result;
    return this.records
      .filter((record) => !record.result && !record.delegate && pendingIn(record.params).every(resultOf))
      .map(({ id, kind, shard, label, work, bytes, params }) => ({
        id,
        kind,
        shard,
        label,
        work,
        bytes,
        params: resolvePending(params, (need) => required(resultOf(need), `result of task ${need}`)),
      }));
  }

  /** Notes a step's outcome and returns the records that changed. A repeated outcome changes none. */
  record(id: string, outcome: StepOutcome): TaskRecord[] {
    const record = required(this.#records.get(id), `task ${id}`);
    if (record.result || record.delegate) return [];
    const changed: TaskRecord[] = [];
    if ('checkpoint' in outcome) {
      // A host may redo the steps since its last stored checkpoint.
      const fraction = Math.max(outcome.progress.fraction, record.progress?.fraction ?? 0);
      changed.push({ ...record, progress: { ...outcome.progress, fraction } });
    } else if ('subtasks' in outcome) {
      const subtasks = outcome.subtasks.map((task) => nestUnder(record, task));
      changed.push({ ...record, delegate: required(subtasks.at(-1), 'subtask').id }, ...subtasks);
    } else {
      for (let done: TaskRecord | undefined = record; done; ) {
        changed.push({ ...done, result: outcome.result });
        const parent = this.#records.get(parentOf(done.id));
        done = parent?.delegate === done.id ? parent : undefined;
      }
    }
    for (const next of changed) this.#records.set(next.id, next);
    return changed;
  }
}

function parentOf(id: string): string {
  return id.slice(0, Math.max(0, id.lastIndexOf('.')));
}
