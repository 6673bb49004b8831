import { parentPort, workerData } from 'node:worker_threads';
import { type ErrorCode, SurequantError } from '../../core/errors.ts';
import { TASKS } from '../../core/pipeline/job/tasks.ts';
import { Store } from '../../core/store/store.ts';
import type { StepOutcome } from '../../core/tasks/schedule.ts';
import { Stepper } from '../../core/tasks/stepper.ts';
import type { TaskSpec } from '../../core/tasks/task.ts';
import { FolderBlobs } from './folder-blobs.ts';
import { blobsIn, checkpointsIn } from './work-folder.ts';

export interface StepRequest {
  readonly task: TaskSpec;
  readonly checkpoint?: string;
}

/** Any other error ends the thread, and reaches the main one that way. */
export type StepReply =
  | { readonly outcome: StepOutcome }
  | { readonly code: ErrorCode; readonly message: string; readonly field?: string };

const folder: string = workerData;
const store = new Store(new FolderBlobs(blobsIn(folder)));
const stepper = new Stepper(TASKS);

async function step({ task, checkpoint }: StepRequest): Promise<StepReply> {
  const checkpoints = new Store(new FolderBlobs(checkpointsIn(folder, task.id)));
  try {
    return { outcome: await stepper.step(task, { store, checkpoints, checkpoint }) };
  } catch (error) {
    if (error instanceof SurequantError)
      return { code: error.code, message: error.message, field: error.field };
    throw error;
  }
}

parentPort?.on('message', async (request: StepRequest) => parentPort?.postMessage(await step(request)));
