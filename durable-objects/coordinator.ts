import type { LiveProgress } from '../core/api/views.ts';
import { required } from '../core/errors.ts';
import type { Sources } from '../core/pipeline/version.ts';
import type { Ref } from '../core/store/store.ts';
import { Schedule, type StepOutcome } from '../core/tasks/schedule.ts';
import { STEP_WORK, TASK_FORMAT, type TaskSpec } from '../core/tasks/task.ts';
import { type Admission, admitJob } from './admission.ts';
import { checkBudget, type Destination } from './budget.ts';
import { failureOf } from './failure.ts';
import {
  type Assignment,
  type Host,
  type JobEnding,
  type JobOrder,
  type ObjectState,
  type ShardAddress,
  type StepReport,
  shardName,
} from './host.ts';
import { liveProgress } from './live-progress.ts';
import { log } from './log.ts';
import { backoff } from './retry.ts';
import { storeIn } from './storage/blobs.ts';
import { Records } from './storage/records.ts';

/** A shard whose alarms have run out of retries is woken again after this long. */
const WATCH_MS = 30_000;
const OUTCOME = 'outcome:';
/** Progress within a task is stored once in this many steps, since an eviction loses nothing else by it. */
const STEPS_PER_RECORD = 64;

interface Job {
  readonly id: string;
  readonly space: string;
  /** Every shard that has been woken, and the task that it is on. */
  readonly shards: { readonly address: ShardAddress; task?: string }[];
  workDone: number;
  ending?: JobEnding | 'cancelled';
}

/** Sees one job through. It stores the plan and each task's outcome, and replays them on waking. */
export class Coordinator {
  readonly #state: ObjectState;
  readonly #host: Host;
  readonly #records: Records;
  #job?: Job;
  #schedule = new Schedule([]);
  #ready: TaskSpec[] = [];
  /** The shards that will ask for work unprompted, with when each was last heard from. */
  readonly #awake = new Map<string, number>();
  #failures = 0;
  #unrecordedSteps = 0;

  constructor(state: ObjectState, host: Host) {
    this.#state = state;
    this.#host = host;
    this.#records = new Records(state);
    this.#replay();
  }

  /** Validates and plans a job without starting it. Done here to keep its memory out of the routes. */
  plan(id: string, space: string, sources: Ref<Sources>, destination?: Destination): Promise<Admission> {
    return admitJob(this.#host, { id, space, sources, destination });
  }

  async start({ id, space, plan }: JobOrder): Promise<void> {
    const tasks = await storeIn(this.#host.bucket, space).load(plan);
    if (!this.#job) {
      this.#records.set('plan', tasks);
      this.#records.set('job', { id, space, shards: [], workDone: 0 } satisfies Job);
      this.#replay();
    }
    this.#state.wakeIn(0);
  }

  cancel(): void {
    if (this.#job) this.#end(this.#job, 'cancelled');
  }

  progress(): LiveProgress | undefined {
    const running = this.#job?.shards.flatMap(({ task }) => task ?? []);
    return running && liveProgress(this.#schedule, running);
  }

  /** Takes a shard's report, if it has one, and tells it what to work on. */
  exchange(address: ShardAddress, report?: StepReport): Assignment {
    const job = this.#job;
    if (!job || job.ending) return 'ended';
    if (this.#isOutdated()) {
      this.#state.wakeIn(0);
      return 'idle';
    }
    const name = shardName(address);
    const shard = required(
      job.shards.find((candidate) => shardName(candidate.address) === name),
      `shard ${name}`,
    );
    if (report && report.task === shard.task) this.#note(job, report);
    if (job.ending) return 'ended';

    const task =
      this.#ready.find(({ id }) => id === shard.task) ??
      this.#unassigned(job).find((candidate) => candidate.shard === address.kind);
    if (shard.task !== task?.id) {
      shard.task = task?.id;
      this.#records.set('job', job);
    }
    if (task) this.#awake.set(name, Date.now());
    else this.#awake.delete(name);
    if (this.#shardsToWake(job).length > 0) this.#state.wakeIn(0);
    return task ? { space: job.space, task } : 'idle';
  }

  async alarm(): Promise<void> {
    const job = this.#job;
    if (!job) return;
    try {
      if (job.ending) return await this.#close(job, job.ending);
      if (this.#isOutdated()) return await this.#restart(job);
      for (const [name, heardAt] of this.#awake)
        if (Date.now() - heardAt >= WATCH_MS) this.#awake.delete(name);
      for (const address of this.#shardsToWake(job)) await this.#wake(job, address);
      this.#failures = 0;
      this.#state.wakeIn(WATCH_MS);
    } catch (error) {
      log('job.interrupted', { job: job.id, code: failureOf(error).code });
      this.#awake.clear();
      this.#state.wakeIn(backoff(++this.#failures));
    }
  }

  #isOutdated(): boolean {
    return this.#schedule.records[0].format !== TASK_FORMAT;
  }

  /** Another release's tasks mean nothing to this one, so the job gets a new plan and starts over. */
  async #restart(job: Job): Promise<void> {
    const plan = await this.#host.registry.replanJob(job.id);
    const tasks = plan && (await storeIn(this.#host.bucket, job.space).load(plan));
    if (!tasks || job.ending) return this.#end(job, 'cancelled');
    for (const key of this.#records.keys(OUTCOME)) this.#records.delete(key);
    this.#records.set('plan', tasks);
    const shards = job.shards.map(({ address }) => ({ address }));
    this.#records.set('job', { ...job, shards, workDone: 0 } satisfies Job);
    this.#replay();
    this.#state.wakeIn(0);
  }

  #replay(): void {
    this.#job = this.#records.get<Job>('job');
    this.#schedule = new Schedule(this.#records.get<TaskSpec[]>('plan') ?? []);
    for (const key of this.#records.keys(OUTCOME)) {
      this.#schedule.record(...required(this.#records.get<[string, StepOutcome]>(key), key));
    }
    this.#ready = this.#schedule.ready();
    if (this.#job && this.#schedule.result) this.#job.ending ??= { result: this.#schedule.result };
  }

  #note(job: Job, report: StepReport): void {
    const task = this.#ready.find(({ id }) => id === report.task);
    if (!task) return;
    if ('failure' in report) {
      this.#end(job, { failure: report.failure, progress: this.#schedule.progress });
      return;
    }
    const unfinished = 'checkpoint' in report.outcome;
    this.#schedule.record(task.id, report.outcome);
    job.workDone += unfinished ? STEP_WORK : Math.min(STEP_WORK, task.work);
    if (!unfinished) {
      this.#records.set(OUTCOME + task.id, [task.id, report.outcome]);
      this.#ready = this.#schedule.ready();
    } else if (++this.#unrecordedSteps === STEPS_PER_RECORD) {
      this.#unrecordedSteps = 0;
      this.#records.set(`${OUTCOME}${task.id}:progress`, [task.id, report.outcome]);
      this.#records.set('job', job);
    }
    try {
      if (this.#schedule.result) this.#end(job, { result: this.#schedule.result });
      // Tasks that plan further tasks can outgrow the estimate that the job was accepted on.
      else checkBudget(this.#host.settings, { work: job.workDone });
    } catch (error) {
      this.#end(job, { failure: failureOf(error), progress: this.#schedule.progress });
    }
  }

  #unassigned(job: Job): TaskSpec[] {
    return this.#ready.filter(({ id }) => !job.shards.some(({ task }) => task === id));
  }

  /** Those asleep on a task, and one free shard for each task that waits. */
  #shardsToWake(job: Job): ShardAddress[] {
    const busy = job.shards.filter(({ task }) => task).map(({ address }) => address);
    const unassigned = this.#unassigned(job);
    const free = (['layer', 'bound'] as const).flatMap((kind) =>
      Array.from({ length: this.#host.settings.SHARDS_PER_JOB }, (_, slot) => ({ job: job.id, kind, slot }))
        .filter(({ slot }) => !busy.some((address) => address.kind === kind && address.slot === slot))
        .slice(0, unassigned.filter((task) => task.shard === kind).length),
    );
    return [...busy, ...free].filter((address) => !this.#awake.has(shardName(address)));
  }

  async #wake(job: Job, address: ShardAddress): Promise<void> {
    const name = shardName(address);
    if (!job.shards.some((shard) => shardName(shard.address) === name)) {
      job.shards.push({ address });
      this.#records.set('job', job);
    }
    this.#awake.set(name, Date.now());
    await this.#host.shard(address).wake(address);
  }

  #end(job: Job, ending: NonNullable<Job['ending']>): void {
    job.ending ??= ending;
    this.#records.set('job', job);
    this.#state.wakeIn(0);
  }

  /** The registry keeps the job's record. Each shard, once woken, learns of the end and erases itself. */
  async #close(job: Job, ending: NonNullable<Job['ending']>): Promise<void> {
    if (ending !== 'cancelled') await this.#host.registry.finishJob(job.id, ending);
    for (const { address } of job.shards) await this.#host.shard(address).wake(address);
    this.#job = undefined;
    await this.#records.erase();
  }
}
