import { quantizeInProcess } from '../core/pipeline/job/quantize.ts';
import { MemoryBlobs, Store } from '../core/store/store.ts';
import { blobsOf } from './bundle.ts';
import { type Job, type JobOptions, storeJob } from './job.ts';
import { QuantizedModel } from './quantized-model.ts';

/**
 * Runs a whole job in this thread and in memory. It gives the same bytes as a deployment.
 *
 * @example
 * const quantized = await quantize({ model, calibration, recipe: { ladder: [8, 12] } });
 * const [answer] = await quantized.classify([[0.1, 0.7, 0.2]]);
 */
export async function quantize(job: Job, { signal, onProgress }: JobOptions = {}): Promise<QuantizedModel> {
  const blobs = new MemoryBlobs();
  const store = new Store(blobs);
  const version = await quantizeInProcess(await storeJob(job, store), store, {
    signal,
    onStep: onProgress && ((schedule, { label }) => onProgress({ fraction: schedule.progress, label })),
  });
  // Leaving the job's store behind frees its data and everything made on the way.
  return new QuantizedModel({ version, blobs: await blobsOf(version, blobs) });
}
