import { modelSchema, runSchema } from '../../core/api/views.ts';
import { SurequantError } from '../../core/errors.ts';
import { keysIn } from '../../core/store/store.ts';
import { forgetPublished, POINTER_PREFIX } from '../../durable-objects/storage/published.ts';
import { modelName } from '../http/parameters.ts';
import { route } from '../http/route.ts';
import { reportUsage } from '../serving/usage.ts';
import { receiveUpload, UPLOAD_MEDIA } from './upload.ts';

/** Scheduled re-quantization, and what it draws on. */
export const runRoutes = [
  route(
    {
      id: 'stageFiles',
      method: 'post',
      path: '/v1/models/:name/staged',
      summary: 'Replace the model, data or recipe for the next run or job, without starting one',
      access: 'admin',
      accepts: UPLOAD_MEDIA,
      reply: modelSchema,
    },
    async (c) => {
      const { registry } = c.env.platform;
      await registry.describeModel(modelName(c));
      await receiveUpload(c, async ({ id, store, upload }) => {
        const parts = Object.keys(upload).filter((part) => part !== 'externalData');
        if (parts.length === 0)
          throw new SurequantError('invalid_request', 'The form is empty; send at least one part.');
        await registry.stageUpload(id, await store.save(upload), parts, keysIn(upload));
      });
      return registry.describeModel(modelName(c));
    },
  ),
  route(
    {
      id: 'dropStaged',
      method: 'delete',
      path: '/v1/models/:name/staged',
      summary: 'Discard the staged files',
      access: 'admin',
      status: 204,
    },
    (c) => c.env.platform.registry.dropStaged(modelName(c)),
  ),
  route(
    {
      id: 'runNow',
      method: 'post',
      path: '/v1/models/:name/runs',
      summary: 'Do now what the schedule would: re-quantize if anything is new, and promote if no worse',
      access: 'admin',
      reply: runSchema,
    },
    async (c) => {
      await reportUsage(c.env.platform);
      return c.env.platform.registry.runNow(modelName(c));
    },
  ),
  route(
    {
      id: 'deleteSample',
      method: 'delete',
      path: '/v1/models/:name/sample',
      summary: 'Delete the live inputs kept so far',
      access: 'admin',
      status: 204,
    },
    async (c) => {
      await reportUsage(c.env.platform);
      await c.env.platform.registry.deleteSample(modelName(c));
      forgetPublished(POINTER_PREFIX + modelName(c));
    },
  ),
];
