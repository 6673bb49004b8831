import { estimateOf, type JobEstimate } from '../core/pipeline/job/estimate.ts';
import { planJob } from '../core/pipeline/job/plan.ts';
import { modelBytesOf } from '../core/pipeline/job/read-model.ts';
import type { Sources } from '../core/pipeline/version.ts';
import type { Ref } from '../core/store/store.ts';
import { checkBudget, commandsFor, type Destination } from './budget.ts';
import { checkSchedule } from './cron.ts';
import type { Host, JobOrder } from './host.ts';
import { checkExternalParts } from './inherit.ts';
import { isolateMemory } from './isolate/memory.ts';
import { withOverlappedWrites } from './storage/blobs.ts';
import { takeTurn } from './turns.ts';
import { JOB_PATIENCE_MS } from './workbench.ts';

/** Besides the model: a part being stored, or a picture being decoded. */
const READING_BYTES = 16 * 2 ** 20;

export interface Admission {
  readonly plan: JobOrder['plan'];
  readonly estimate: JobEstimate;
}

interface Application {
  readonly id: string;
  readonly space: string;
  readonly sources: Ref<Sources>;
  readonly destination?: Destination;
}

/** Checks and plans a job, and refuses one that this deployment has no room or time for. */
export function admitJob(
  { bucket, settings }: Host,
  { id, space, sources, destination }: Application,
): Promise<Admission> {
  return takeTurn(id, { urgent: true }, (showLife) => {
    let renew = (): void => {};
    const onCall = (): void => {
      showLife();
      renew();
    };
    return withOverlappedWrites(
      bucket,
      space,
      async (store) => {
        const parts = await store.load(sources);
        const lease = await isolateMemory.reserve(
          'job',
          modelBytesOf(parts) + READING_BYTES,
          JOB_PATIENCE_MS,
        );
        renew = lease.renew;
        try {
          await checkExternalParts(store, parts);
          const commands = commandsFor(parts, destination);
          const job = await planJob(parts, store, (needs) => checkBudget(settings, needs, commands));
          if (job.recipe.schedule !== undefined) checkSchedule(job.recipe.schedule, 'invalid_recipe');
          return { plan: await store.save(job.tasks), estimate: estimateOf(job) };
        } finally {
          lease.release();
        }
      },
      onCall,
    );
  });
}
