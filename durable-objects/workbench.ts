import { planAgain } from '../core/pipeline/job/restart.ts';
import { TASKS } from '../core/pipeline/job/tasks.ts';
import { PROMOTION_TASKS } from '../core/pipeline/promotion/promotion.ts';
import { Stepper } from '../core/tasks/stepper.ts';
import { STEP_WORK, type TaskSpec } from '../core/tasks/task.ts';
import { releaseSolver } from '../wasm/highs.ts';
import { isolateMemory, type Lease } from './isolate/memory.ts';
import { spentMemories } from './isolate/spent-memories.ts';

/* The isolate's one stepper, so that only one task's cache is ever held, and the lease that pays for it. */

/** For the tasks of a scheduled run that come before and after its job, and have no estimate. */
const USUAL_TASK_BYTES = 40 * 2 ** 20;
export const JOB_PATIENCE_MS = 30_000;

let bench: { readonly stepper: Stepper; readonly lease: Lease; readonly bytes: number } | undefined;

/** Waits until the isolate has room for the task. Call it before each step, and only during a turn. */
export async function stepperFor({ bytes = USUAL_TASK_BYTES }: TaskSpec): Promise<Stepper> {
  if (bench?.bytes === bytes && bench.lease.resume()) return bench.stepper;
  clearWorkbench();
  const lease = await isolateMemory.reserve('job', bytes, JOB_PATIENCE_MS);
  // Its blobs leave garbage, so idle models give way. One that is asked again comes back beside the job.
  isolateMemory.makeWay(bytes / 2);
  const blankMemory = (): WebAssembly.Memory => spentMemories.take(bytes);
  bench = {
    stepper: new Stepper([...TASKS, ...PROMOTION_TASKS, planAgain], STEP_WORK, blankMemory),
    lease,
    bytes,
  };
  return bench.stepper;
}

export function renewWorkbench(): void {
  bench?.lease.renew();
}

/** Between turns the cache stays, unless a request needs its room. */
export function parkWorkbench(): void {
  bench?.lease.park(clearWorkbench);
}

export function clearWorkbench(): void {
  bench?.lease.release();
  spentMemories.add(bench?.stepper.retire() ?? []);
  bench = undefined;
  releaseSolver();
}
