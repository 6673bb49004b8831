import { z } from 'zod';
import { tokenSchema } from '../../core/api/views.ts';
import { forgetPublished, GRANTS_KEY } from '../../durable-objects/storage/published.ts';
import { timeOf } from '../../durable-objects/time.ts';
import { modelNameSchema, pathId } from '../http/parameters.ts';
import { route } from '../http/route.ts';
import { hashOfToken, newToken } from '../http/token.ts';

export const tokenRoutes = [
  route(
    {
      id: 'createToken',
      method: 'post',
      path: '/v1/tokens',
      summary: 'Make a token that can only classify, with the models named',
      access: 'admin',
      body: z.strictObject({
        models: z.array(modelNameSchema).min(1).max(100),
        name: z.string().max(200).default('').describe('A note of whose it is'),
      }),
      reply: tokenSchema.extend({ token: z.string().describe('Shown this once') }),
      status: 201,
    },
    async (c, { body }) => {
      const token = newToken();
      const view = { id: crypto.randomUUID(), ...body, createdAt: timeOf(Date.now()) };
      await c.env.platform.registry.addToken(view, await hashOfToken(token));
      forgetPublished(GRANTS_KEY);
      return { ...view, token };
    },
  ),
  route(
    {
      id: 'listTokens',
      method: 'get',
      path: '/v1/tokens',
      summary: 'List the classify-only tokens',
      access: 'admin',
      query: z.strictObject({ model: modelNameSchema.optional().describe('Only those that cover it') }),
      reply: z.object({ tokens: z.array(tokenSchema) }),
    },
    async (c, { query }) => ({ tokens: await c.env.platform.registry.listTokens(query.model) }),
  ),
  route(
    {
      id: 'revokeToken',
      method: 'delete',
      path: '/v1/tokens/:id',
      summary: 'Revoke a token',
      access: 'admin',
      status: 204,
    },
    async (c) => {
      await c.env.platform.registry.revokeToken(pathId(c));
      forgetPublished(GRANTS_KEY);
    },
  ),
];
