import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { SurequantError } from '../../core/errors.ts';
import { estimateOf, type JobEstimate } from '../../core/pipeline/job/estimate.ts';
import { planJob } from '../../core/pipeline/job/plan.ts';
import type { Version } from '../../core/pipeline/version.ts';
import { Store } from '../../core/store/store.ts';
import type { TaskSpec } from '../../core/tasks/task.ts';
import { blobsOf } from '../../library/bundle.ts';
import { type Job, type JobOptions, storeJob } from '../../library/job.ts';
import { QuantizedModel } from '../../library/quantized-model.ts';
import { THREAD_ENTRY } from '../locations.ts';
import { FolderBlobs } from './folder-blobs.ts';
import { Journal } from './journal.ts';
import type { StepReply, StepRequest } from './thread.ts';
import { blobsIn } from './work-folder.ts';

/** The most progress that a crash loses, besides the steps under way. */
const SAVE_EVERY_MS = 1000;

interface Options extends JobOptions {
  readonly threads: number;
  readonly onPlanned?: (estimate: JobEstimate) => void;
  readonly onResume?: (fraction: number) => void;
}

/** Runs a job on several threads, keeping its state in `folder` and going on from any that is there. */
export async function runJob(job: Job, folder: string, options: Options): Promise<QuantizedModel> {
  const blobs = new FolderBlobs(blobsIn(folder));
  const store = new Store(blobs);
  const { tasks, ...needs } = await planJob(await storeJob(job, store), store);
  options.onPlanned?.(estimateOf(needs));
  const journal = await Journal.open(folder, tasks);
  if (journal.schedule.progress > 0) options.onResume?.(journal.schedule.progress);
  const version = await store.load<Version>({ $blob: await runTasks(journal, folder, options) });
  return new QuantizedModel({ version, blobs: await blobsOf(version, blobs) });
}

/** Returns the key of the result. Tasks are pure, so their order and their threads do not change it. */
async function runTasks(
  journal: Journal,
  folder: string,
  { threads, signal, onProgress }: Options,
): Promise<string> {
  const { schedule } = journal;
  const workers: Worker[] = [];
  const idle: Worker[] = [];
  /** Each step resolves to what must be done about it, so that the loop below does all of that in turn. */
  const running = new Map<string, Promise<() => void>>();

  const spawn = (): Worker => {
    const worker = new Worker(THREAD_ENTRY, { workerData: folder });
    workers.push(worker);
    return worker;
  };

  const start = (task: TaskSpec, worker: Worker): void => {
    worker.postMessage({ task, checkpoint: journal.checkpoints.get(task.id) } satisfies StepRequest);
    const finish = (reply: StepReply): void => {
      if ('code' in reply) throw new SurequantError(reply.code, reply.message, { field: reply.field });
      running.delete(task.id);
      journal.record(task.id, reply.outcome);
      onProgress?.({ fraction: schedule.progress, label: task.label });
      // A task stays on its thread, which holds what it has compiled.
      if ('checkpoint' in reply.outcome) start(task, worker);
      else idle.push(worker);
    };
    const replied = once(worker, 'message', { signal }).then(
      ([reply]) =>
        () =>
          finish(reply),
      (error) => () => {
        throw signal?.aborted ? signal.reason : error;
      },
    );
    running.set(task.id, replied);
  };

  let savedAt = performance.now();
  try {
    while (!schedule.result) {
      signal?.throwIfAborted();
      for (const task of running.size < threads ? schedule.ready() : []) {
        if (running.size === threads || running.has(task.id)) continue;
        start(task, idle.pop() ?? spawn());
      }
      if (running.size === 0) throw new Error('No task can run');
      (await Promise.race(running.values()))();
      if (performance.now() - savedAt < SAVE_EVERY_MS) continue;
      await journal.save();
      savedAt = performance.now();
    }
    return schedule.result;
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()));
    await journal.save();
  }
}
