import { z } from 'zod';
import { estimateSchema, type JobView, jobSchema } from '../../core/api/views.ts';
import type { Platform } from '../../durable-objects/platform.ts';
import { forgetPublished, POINTER_PREFIX } from '../../durable-objects/storage/published.ts';
import { modelNameSchema, pathId } from '../http/parameters.ts';
import { route } from '../http/route.ts';
import { receiveUpload, UPLOAD_MEDIA } from './upload.ts';

/** The registry knows a job's state; how far a running one has come, only its coordinator. */
async function withProgress({ registry, coordinator }: Platform, job: JobView): Promise<JobView> {
  if (job.state !== 'running') return job;
  const live = await coordinator(job.id).progress();
  // A coordinator forgets its job once the registry has the end of it.
  return live ? { ...job, ...live } : registry.describeJob(job.id);
}

export const jobRoutes = [
  route(
    {
      id: 'submitJob',
      method: 'post',
      path: '/v1/models/:name/jobs',
      summary: 'Quantize a model and publish it. A part left out is taken from the current version',
      access: 'admin',
      query: z.strictObject({
        inherit: z
          .stringbool()
          .default(true)
          .describe('False takes nothing from earlier versions or staged files'),
      }),
      accepts: UPLOAD_MEDIA,
      reply: z.object({ id: z.string(), estimate: estimateSchema }),
      status: 202,
    },
    (c, { query }) =>
      receiveUpload(
        c,
        async ({ id, sources, plan, estimate }) => {
          await c.env.platform.registry.submitJob(id, sources, plan);
          c.header('Location', `/v1/jobs/${id}`);
          return { id, estimate };
        },
        { inherits: query.inherit },
      ),
  ),
  route(
    {
      id: 'listJobs',
      method: 'get',
      path: '/v1/jobs',
      summary: 'List jobs, newest first',
      access: 'admin',
      query: z.strictObject({
        model: modelNameSchema.optional(),
        state: jobSchema.shape.state.optional(),
        limit: z.coerce.number().int().min(1).max(1000).default(50),
      }),
      reply: z.object({ jobs: z.array(jobSchema) }),
    },
    async ({ env: { platform } }, { query }) => {
      const jobs = await platform.registry.listJobs(query);
      return { jobs: await Promise.all(jobs.map((job) => withProgress(platform, job))) };
    },
  ),
  route(
    {
      id: 'getJob',
      method: 'get',
      path: '/v1/jobs/:id',
      summary: "Show a job's state, its running tasks and the work left",
      access: 'admin',
      reply: jobSchema,
    },
    async (c) => {
      const { platform } = c.env;
      const job = await withProgress(platform, await platform.registry.describeJob(pathId(c)));
      // Whoever has seen a job succeed expects its version from the next request.
      if (job.state === 'succeeded') forgetPublished(POINTER_PREFIX + job.model);
      return job;
    },
  ),
  route(
    {
      id: 'cancelJob',
      method: 'post',
      path: '/v1/jobs/:id/cancel',
      summary: 'Cancel a queued or running job',
      access: 'admin',
      reply: jobSchema,
    },
    async (c) => {
      const { platform } = c.env;
      const { id, progress } = await withProgress(platform, await platform.registry.describeJob(pathId(c)));
      return platform.registry.cancelJob(id, progress);
    },
  ),
];
