import { required } from '../../core/errors.ts';
import { planRestart } from '../../core/pipeline/job/restart.ts';
import type { JobOrder } from '../host.ts';
import { log } from '../log.ts';
import { storeIn } from '../storage/blobs.ts';
import { planRun } from './runs.ts';
import { type Context, findJob, modelNamed } from './tables.ts';

/** A new plan for a job that another release planned. Undefined if the job has ended since. */
export async function replanJob(context: Context, id: string): Promise<JobOrder['plan'] | undefined> {
  const job = findJob(context, id);
  if (job?.endedAt !== null) return undefined;
  log('job.restarted', { job: id, model: job.model });
  if (job.origin === 'schedule') return planRun(context, job);
  const sources = { $blob: required(job.sources ?? undefined, 'sources of a job') };
  return storeIn(context.host.bucket, modelNamed(context, job.model).space).save(planRestart(sources));
}
