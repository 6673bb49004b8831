import { Store } from '../core/store/store.ts';
import { TASK_FORMAT, type TaskSpec } from '../core/tasks/task.ts';
import { failureOf, isTransient } from './failure.ts';
import {
  type Failure,
  type Host,
  type ObjectState,
  type ShardAddress,
  type StepReport,
  shardName,
} from './host.ts';
import { isolateMemory } from './isolate/memory.ts';
import { nextSlice } from './isolate/work.ts';
import { log } from './log.ts';
import { backoff } from './retry.ts';
import { storeIn } from './storage/blobs.ts';
import { Checkpoints } from './storage/checkpoints.ts';
import { Records } from './storage/records.ts';
import { takeTurn } from './turns.ts';
import { clearWorkbench, parkWorkbench, renewWorkbench, stepperFor } from './workbench.ts';

/** About three seconds: enough to spread the cost of an alarm and its checkpoint, and the most that a crash loses. */
export const STEPS_PER_ALARM = 16;
/** Well inside an invocation's 10,000 subrequests, even with retries. */
const STORAGE_CALLS_PER_ALARM = 1000;

interface Position {
  readonly format: number;
  readonly task: string;
  readonly checkpoint?: string;
  /** How often the next step has been begun. It is written first, so that a crash counts too. */
  readonly attempts: number;
  readonly lastFailure?: Failure;
}

/** Runs a job's tasks one after another. Its coordinator says which; it keeps only a checkpoint. */
export class Shard {
  readonly #state: ObjectState;
  readonly #host: Host;
  readonly #records: Records;
  readonly #checkpoints: Checkpoints;
  /** Ahead of the stored one during an alarm. */
  #position?: Position;
  #failures = 0;

  constructor(state: ObjectState, host: Host) {
    this.#state = state;
    this.#host = host;
    this.#records = new Records(state);
    this.#checkpoints = new Checkpoints(this.#records);
    const stored = this.#records.get<Position>('position');
    this.#position = stored?.format === TASK_FORMAT ? stored : undefined;
  }

  wake(address: ShardAddress): void {
    if (!this.#records.get('address')) this.#records.set('address', address);
    this.#state.wakeIn(0);
  }

  async alarm(): Promise<void> {
    const address = this.#records.get<ShardAddress>('address');
    if (!address) return;
    try {
      await takeTurn(shardName(address), { urgent: false }, async (mayContinue) => {
        try {
          await this.#work(address, mayContinue);
        } finally {
          parkWorkbench();
        }
      });
      this.#failures = 0;
    } catch (error) {
      log('shard.interrupted', { job: address.job, code: failureOf(error).code });
      this.#state.wakeIn(backoff(++this.#failures));
    }
  }

  async #work(address: ShardAddress, mayContinue: () => boolean): Promise<void> {
    const coordinator = this.#host.coordinator(address.job);
    let assignment = await coordinator.exchange(address);
    // After a crash each step is stored, so that a shard which is often evicted still gets on.
    const mostSteps = this.#position?.attempts ? 1 : STEPS_PER_ALARM;
    let [steps, storageCalls] = [0, 0];
    // A step that reads a whole data file is long, and shows that it is alive by its calls.
    const onCall = (): void => {
      storageCalls++;
      mayContinue();
      renewWorkbench();
    };
    try {
      for (; typeof assignment === 'object'; steps++) {
        const spent =
          steps >= mostSteps || storageCalls >= STORAGE_CALLS_PER_ALARM || isolateMemory.contended;
        if (steps > 0 && (spent || !mayContinue())) return this.#state.wakeIn(0);
        const store = storeIn(this.#host.bucket, assignment.space, onCall);
        const report = await this.#step(assignment.task, store, steps === 0);
        if (!report) return;
        assignment = await coordinator.exchange(address, report);
      }
    } finally {
      this.#storePosition();
    }
    if (assignment !== 'ended') return;
    // A task that was cut short has left its cache behind.
    clearWorkbench();
    this.#position = undefined;
    await this.#records.erase();
  }

  /** Gives no report when the step will be tried again later. */
  async #step(task: TaskSpec, store: Store, isFirst: boolean): Promise<StepReport | undefined> {
    const start: Position = { format: TASK_FORMAT, task: task.id, attempts: 0 };
    const before = this.#position?.task === task.id ? this.#position : start;
    const { checkpoint, attempts, lastFailure } = before;
    const fail = ({ error, ...rest }: Failure, tries = ''): StepReport => ({
      task: task.id,
      failure: { ...rest, error: `"${task.label}" failed${tries}: ${error}` },
    });
    if (attempts >= this.#host.settings.STEP_ATTEMPTS) {
      const error = 'it was cut off each time, perhaps for want of memory; try a smaller model or less data.';
      return fail(lastFailure ?? { code: 'unavailable', error }, ` ${attempts} times`);
    }

    const stepper = await stepperFor(task);
    const begun = { ...start, checkpoint, attempts: attempts + 1 };
    this.#position = begun;
    if (isFirst) this.#storePosition();
    await nextSlice();
    try {
      const outcome = await stepper.step(task, {
        store,
        checkpoints: new Store(this.#checkpoints),
        checkpoint,
      });
      this.#position = 'checkpoint' in outcome ? { ...start, checkpoint: outcome.checkpoint } : start;
      this.#checkpoints.keepOnly(this.#position.checkpoint);
      return { task: task.id, outcome };
    } catch (error) {
      const failure = failureOf(error);
      if (!isTransient(failure)) return fail(failure);
      this.#position = { ...begun, lastFailure: failure };
      this.#state.wakeIn(backoff(begun.attempts));
      return undefined;
    }
  }

  /** Nothing is awaited here, so the position and its checkpoint are written together. */
  #storePosition(): void {
    if (!this.#position) return;
    this.#checkpoints.store(this.#position.checkpoint);
    this.#records.set('position', this.#position);
  }
}
