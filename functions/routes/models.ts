import { z } from 'zod';
import { answerCountSchema, modelSchema, modelSummarySchema } from '../../core/api/views.ts';
import { forgetPublished, GRANTS_KEY, POINTER_PREFIX } from '../../durable-objects/storage/published.ts';
import { modelName } from '../http/parameters.ts';
import { route } from '../http/route.ts';
import { reportUsage } from '../serving/usage.ts';

export const hoursQuery = z.strictObject({ hours: z.coerce.number().int().min(1).max(720).default(24) });

export const modelRoutes = [
  route(
    {
      id: 'listModels',
      method: 'get',
      path: '/v1/models',
      summary: 'List models',
      access: 'admin',
      reply: z.object({ models: z.array(modelSummarySchema) }),
    },
    async (c) => ({ models: await c.env.platform.registry.listModels() }),
  ),
  route(
    {
      id: 'getModel',
      method: 'get',
      path: '/v1/models/:name',
      summary: "Show a model's versions, schedule and sample",
      access: 'admin',
      reply: modelSchema,
    },
    (c) => c.env.platform.registry.describeModel(modelName(c)),
  ),
  route(
    {
      id: 'changeModel',
      method: 'patch',
      path: '/v1/models/:name',
      summary: 'Roll back or forward, set the schedule, or opt in to sampling live inputs',
      access: 'admin',
      body: z.strictObject({
        currentVersion: z.int().positive().optional(),
        schedule: z
          .string()
          .max(200)
          .nullable()
          .optional()
          .describe('Five cron fields, in UTC; null for none'),
        sampleRows: z
          .int()
          .min(0)
          .max(8192)
          .optional()
          .describe('How many live inputs to keep; 0 deletes them'),
        revision: z
          .string()
          .max(64)
          .optional()
          .describe("The model's, as last read; 409 if it has changed since"),
      }),
      reply: modelSchema,
    },
    async (c, { body }) => {
      const model = await c.env.platform.registry.changeModel(modelName(c), body);
      forgetPublished(POINTER_PREFIX + model.name);
      return model;
    },
  ),
  route(
    {
      id: 'deleteModel',
      method: 'delete',
      path: '/v1/models/:name',
      summary: 'Delete a model with its versions, jobs, data and tokens',
      access: 'admin',
      status: 204,
    },
    async (c) => {
      await c.env.platform.registry.deleteModel(modelName(c));
      forgetPublished(POINTER_PREFIX + modelName(c));
      forgetPublished(GRANTS_KEY);
    },
  ),
  route(
    {
      id: 'countAnswers',
      method: 'get',
      path: '/v1/models/:name/answers',
      summary: 'Count answers by hour, version, rung and guarantee',
      access: 'admin',
      query: hoursQuery,
      reply: z.object({ counts: z.array(answerCountSchema) }),
    },
    async (c, { query }) => {
      await reportUsage(c.env.platform);
      return { counts: await c.env.platform.registry.countAnswers(modelName(c), query.hours) };
    },
  ),
];
