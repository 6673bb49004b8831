import { TASKS } from '../core/pipeline/job/tasks.ts';
import { PROMOTION_TASKS } from '../core/pipeline/promotion/promotion.ts';
import { Store } from '../core/store/store.ts';
import { Stepper } from '../core/tasks/stepper.ts';
import type { TaskSpec } from '../core/tasks/task.ts';
import { failureOf, isTransient } from './failure.ts';
import {
  type Failure,
  type Host,
  type ObjectState,
  type ShardAddress,
  type StepReport,
  shardName,
} from './host.ts';
import { log } from './log.ts';
import { backoff, sleep } from './retry.ts';
import { storeIn } from './storage/blobs.ts';
import { Records } from './storage/records.ts';
import { takeTurn } from './turns.ts';

/** About three seconds: enough to spread an alarm's cost and to keep a task's cache warm. */
const STEPS_PER_ALARM = 16;
/** Well inside an invocation's 10,000 subrequests, even with retries. */
const STORAGE_CALLS_PER_ALARM = 1000;
const CHECKPOINT = 'checkpoint:';

/** One for the isolate, so that only one task's cache is ever held. */
let stepper: Stepper | undefined;

interface Position {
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
  readonly #checkpoints: Store;
  #failures = 0;

  constructor(state: ObjectState, host: Host) {
    this.#state = state;
    this.#host = host;
    this.#records = new Records(state);
    this.#checkpoints = new Store({
      get: async (key) => this.#records.getBytes(CHECKPOINT + key),
      put: async (key, bytes) => this.#records.setBytes(CHECKPOINT + key, bytes),
    });
  }

  wake(address: ShardAddress): void {
    if (!this.#records.get('address')) this.#records.set('address', address);
    this.#state.wakeIn(0);
  }

  async alarm(): Promise<void> {
    const address = this.#records.get<ShardAddress>('address');
    if (!address) return;
    try {
      await takeTurn(shardName(address), { urgent: false }, (mayContinue) =>
        this.#work(address, mayContinue),
      );
      this.#failures = 0;
    } catch (error) {
      log('shard.interrupted', { job: address.job, code: failureOf(error).code });
      this.#state.wakeIn(backoff(++this.#failures));
    }
  }

  async #work(address: ShardAddress, mayContinue: () => boolean): Promise<void> {
    const coordinator = this.#host.coordinator(address.job);
    let storageCalls = 0;
    let assignment = await coordinator.exchange(address);
    for (let steps = 0; typeof assignment === 'object'; steps++) {
      const spent = steps >= STEPS_PER_ALARM || storageCalls >= STORAGE_CALLS_PER_ALARM;
      if (steps > 0 && (spent || !mayContinue())) return this.#state.wakeIn(0);
      // Local storage answers without I/O, so only a timer lets waiting requests in between steps.
      await sleep(1);
      const store = storeIn(this.#host.bucket, assignment.space, () => storageCalls++);
      const report = await this.#step(assignment.task, store);
      if (!report) return;
      assignment = await coordinator.exchange(address, report);
    }
    if (assignment !== 'ended') return;
    // A task that was cut short has left its cache behind.
    stepper = undefined;
    await this.#records.erase();
  }

  /** Gives no report when the step will be tried again later. */
  async #step(task: TaskSpec, store: Store): Promise<StepReport | undefined> {
    const stored = this.#records.get<Position>('position');
    const { checkpoint, attempts, lastFailure }: Partial<Position> & { attempts: number } =
      stored?.task === task.id ? stored : { attempts: 0 };
    const fail = ({ code, error }: Failure, tries = ''): StepReport => ({
      task: task.id,
      failure: { code, error: `"${task.label}" failed${tries}: ${error}` },
    });
    if (attempts >= this.#host.settings.STEP_ATTEMPTS) {
      const error = 'it was cut off each time, perhaps for want of memory; try a smaller model or less data.';
      return fail(lastFailure ?? { code: 'unavailable', error }, ` ${attempts} times`);
    }

    const begun = { task: task.id, checkpoint, attempts: attempts + 1 };
    this.#moveTo(begun);
    stepper ??= new Stepper([...TASKS, ...PROMOTION_TASKS]);
    try {
      const outcome = await stepper.step(task, { store, checkpoints: this.#checkpoints, checkpoint });
      if ('checkpoint' in outcome)
        this.#moveTo({ task: task.id, checkpoint: outcome.checkpoint, attempts: 0 });
      return { task: task.id, outcome };
    } catch (error) {
      const failure = failureOf(error);
      if (!isTransient(failure)) return fail(failure);
      this.#moveTo({ ...begun, lastFailure: failure });
      this.#state.wakeIn(backoff(begun.attempts));
      return undefined;
    }
  }

  #moveTo(position: Position): void {
    this.#records.set('position', position);
    for (const key of this.#records.keys(CHECKPOINT)) {
      if (key !== CHECKPOINT + position.checkpoint) this.#records.delete(key);
    }
  }
}
