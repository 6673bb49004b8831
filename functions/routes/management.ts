import { z } from 'zod';
import { corsOriginsOf } from '../../durable-objects/settings.ts';
import { openApiDocument } from '../http/openapi.ts';
import { type Route, route } from '../http/route.ts';
import { auditRoutes } from './audit.ts';
import { bundleRoute } from './bundles.ts';
import { certificateRoutes } from './certificate.ts';
import { driftRoute } from './drift.ts';
import { jobRoutes } from './jobs.ts';
import { modelRoutes } from './models.ts';
import { previewRoute } from './preview.ts';
import { runRoutes } from './runs.ts';
import { SERVING_ROUTES } from './serving.ts';
import { tokenRoutes } from './tokens.ts';
import { versionRoutes } from './versions.ts';

let description: Record<string, unknown> | undefined;

/** Every route but those that serve a model. */
export const MANAGEMENT_ROUTES: readonly Route[] = [
  ...jobRoutes,
  ...modelRoutes,
  ...versionRoutes,
  bundleRoute,
  ...auditRoutes,
  driftRoute,
  ...certificateRoutes,
  previewRoute,
  ...runRoutes,
  ...tokenRoutes,
  route(
    {
      id: 'getDeployment',
      method: 'get',
      path: '/v1/deployment',
      summary: 'Show the settings that a client must know',
      access: 'admin',
      reply: z.object({
        corsOrigins: z.array(z.string()).describe('The pages that may call it from a browser'),
      }),
    },
    async (c) => ({ corsOrigins: corsOriginsOf(c.env.platform.settings) }),
  ),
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
      description ??= openApiDocument([...MANAGEMENT_ROUTES, ...SERVING_ROUTES]);
      return description;
    },
  ),
];
