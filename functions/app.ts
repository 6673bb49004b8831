import { Hono } from 'hono';
import { cors } from 'hono/cors';
import { z } from 'zod';
import { SurequantError } from '../core/errors.ts';
import type { Settings } from '../durable-objects/settings.ts';
import { authorize } from './http/access.ts';
import { failureResponse } from './http/errors.ts';
import { openApiDocument } from './http/openapi.ts';
import { type Bindings, type Route, route } from './http/route.ts';
import { JSON_LENGTH_HEADER } from './inference-protocol/messages.ts';
import { inferenceProtocolRoutes } from './inference-protocol/routes.ts';
import { auditRoutes } from './routes/audit.ts';
import { certificateRoutes } from './routes/certificate.ts';
import { classifyRoutes } from './routes/classify.ts';
import { consoleRoutes } from './routes/console.ts';
import { jobRoutes } from './routes/jobs.ts';
import { modelRoutes } from './routes/models.ts';
import { previewRoute } from './routes/preview.ts';
import { runRoutes } from './routes/runs.ts';
import { tokenRoutes } from './routes/tokens.ts';
import { versionRoutes } from './routes/versions.ts';

export type App = Hono<{ Bindings: Bindings }>;

let description: Record<string, unknown> | undefined;

const ROUTES: readonly Route[] = [
  ...jobRoutes,
  ...classifyRoutes,
  ...modelRoutes,
  ...versionRoutes,
  ...auditRoutes,
  ...certificateRoutes,
  previewRoute,
  ...runRoutes,
  ...tokenRoutes,
  ...inferenceProtocolRoutes,
  route(
    {
      id: 'getOpenApi',
      method: 'get',
      path: '/v1/openapi.json',
      summary: 'Describe this API',
      access: 'public',
      reply: z.looseObject({}),
    },
    async () => {
      description ??= openApiDocument(ROUTES);
      return description;
    },
  ),
];

/** The whole HTTP surface, the same on every runtime. */
export function createApp({ CORS_ORIGINS }: Settings): App {
  const app: App = new Hono({ strict: false });
  const origins = CORS_ORIGINS.split(/[\s,]+/).filter(Boolean);
  if (origins.length > 0) {
    const exposeHeaders = [
      'Server-Timing',
      'Location',
      'Retry-After',
      'Content-Disposition',
      JSON_LENGTH_HEADER,
    ];
    app.use(cors({ origin: origins.includes('*') ? '*' : origins, exposeHeaders, maxAge: 3600 }));
  }
  for (const { method, path, access, handle } of [...ROUTES, ...consoleRoutes]) {
    app.on(method, path, async (c) => {
      await authorize(c, access);
      return handle(c);
    });
  }
  app.onError(failureResponse);
  app.notFound((c) =>
    failureResponse(
      new SurequantError('not_found', `There is no such ${c.req.method} route; see /v1/openapi.json.`),
      c,
    ),
  );
  return app;
}
