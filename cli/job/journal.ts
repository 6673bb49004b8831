import { existsSync, readFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { keysIn, sha256 } from '../../core/store/store.ts';
import { Schedule, type StepOutcome, type TaskRecord } from '../../core/tasks/schedule.ts';
import type { TaskSpec } from '../../core/tasks/task.ts';
import manifest from '../../package.json' with { type: 'json' };
import { writeAtomically } from '../files.ts';
import { checkpointsIn, journalIn } from './work-folder.ts';

const JOURNAL_FORMAT = 1;

interface Saved {
  readonly format: number;
  /** A hash of the release and the plan, which names every input by its content. */
  readonly identity: string;
  readonly records: readonly TaskRecord[];
  readonly checkpoints: readonly (readonly [task: string, key: string])[];
}

/** How far a job has come, kept on disk. */
export class Journal {
  readonly schedule: Schedule;
  /** The key of each begun task's last checkpoint. */
  readonly checkpoints: Map<string, string>;
  readonly #folder: string;
  readonly #identity: string;
  /** Checkpoints that only the journal on disk still needs. */
  #outdated: (readonly [task: string, key: string])[] = [];

  /** Goes on from the folder's journal if that is of the same job, and starts anew otherwise. */
  static async open(folder: string, tasks: readonly TaskSpec[]): Promise<Journal> {
    const identity = await sha256(new TextEncoder().encode(JSON.stringify([manifest.version, tasks])));
    const saved: Saved | undefined = existsSync(journalIn(folder))
      ? JSON.parse(readFileSync(journalIn(folder), 'utf8'))
      : undefined;
    const same = saved?.format === JOURNAL_FORMAT && saved.identity === identity;
    return new Journal(
      folder,
      same ? saved : { format: JOURNAL_FORMAT, identity, records: tasks, checkpoints: [] },
    );
  }

  private constructor(folder: string, { identity, records, checkpoints }: Saved) {
    this.#folder = folder;
    this.#identity = identity;
    this.schedule = new Schedule(records);
    this.checkpoints = new Map(checkpoints);
  }

  record(task: string, outcome: StepOutcome): void {
    this.schedule.record(task, outcome);
    const previous = this.checkpoints.get(task);
    if (previous) this.#outdated.push([task, previous]);
    if ('checkpoint' in outcome) this.checkpoints.set(task, outcome.checkpoint);
    else this.checkpoints.delete(task);
  }

  async save(): Promise<void> {
    // A large checkpoint may share parts with the next.
    const keysOf = (checkpoint?: string): string[] => keysIn({ $blob: checkpoint });
    const outdated = this.#outdated.splice(0).flatMap(([task, checkpoint]) => {
      const needed = keysOf(this.checkpoints.get(task));
      return keysOf(checkpoint).flatMap((key) => (needed.includes(key) ? [] : [[task, key]]));
    });
    const saved: Saved = {
      format: JOURNAL_FORMAT,
      identity: this.#identity,
      records: this.schedule.records,
      checkpoints: [...this.checkpoints],
    };
    await writeAtomically(journalIn(this.#folder), JSON.stringify(saved));
    for (const [task, key] of outdated)
      await rm(join(checkpointsIn(this.#folder, task), key), { force: true });
  }
}
