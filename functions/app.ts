import { Hono } from 'hono';
import { cors } from 'hono/cors';
import { SurequantError } from '../core/errors.ts';
import { corsOriginsOf, type Settings } from '../durable-objects/settings.ts';
import { authorize } from './http/access.ts';
import { failureResponse } from './http/errors.ts';
import type { Bindings, Route } from './http/route.ts';
import { JSON_LENGTH_HEADER } from './inference-protocol/messages.ts';
import { SERVING_ROUTES } from './routes/serving.ts';

export type App = Hono<{ Bindings: Bindings }>;

function addRoutes(app: App, routes: readonly Route[]): App {
  for (const { method, path, access, handle } of routes) {
    app.on(method, path, async (c) => {
      await authorize(c, access);
      return handle(c);
    });
  }
  return app.onError(failureResponse);
}

/** These routes bring in the importer and every method, so an isolate that only classifies never runs their code. */
async function managementApp(): Promise<App> {
  const { MANAGEMENT_ROUTES } = await import('./routes/management.ts');
  return addRoutes(new Hono({ strict: false }), MANAGEMENT_ROUTES).notFound((c) =>
    failureResponse(
      new SurequantError('not_found', `There is no such ${c.req.method} route; see /v1/openapi.json.`),
      c,
    ),
  );
}

/** The whole API, the same on every runtime. Each serves the console's files in its own way. */
export function createApp(settings: Settings): App {
  const app: App = new Hono({ strict: false });
  const origins = corsOriginsOf(settings);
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
  let management: Promise<App> | undefined;
  return addRoutes(app, SERVING_ROUTES).notFound(async (c) => {
    management ??= managementApp();
    return (await management).fetch(c.req.raw, c.env);
  });
}
