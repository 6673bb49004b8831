import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { z } from 'zod';
import { failureOf, isTransient } from '../../durable-objects/failure.ts';
import type { Failure } from '../../durable-objects/host.ts';
import { log } from '../../durable-objects/log.ts';
import { discardBody } from './body.ts';
import type { HttpContext } from './route.ts';

const STATUS: Record<Failure['code'], ContentfulStatusCode> = {
  invalid_model: 400,
  invalid_data: 400,
  invalid_recipe: 400,
  invalid_request: 400,
  invalid_name: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  conflict: 409,
  too_large: 413,
  unsupported_operator: 422,
  not_applicable: 422,
  rate_limited: 429,
  corrupt: 500,
  internal: 500,
  unavailable: 503,
};

export const failureSchema = z
  .object({
    error: z.string().describe('Names the cause and the remedy'),
    code: z.enum(Object.keys(STATUS)),
    field: z
      .string()
      .optional()
      .describe('The part of the request to mend, such as `calibration` or `recipe.classes`'),
  })
  .meta({ id: 'Failure' });

export async function failureResponse(error: unknown, c: HttpContext): Promise<Response> {
  const failure = failureOf(error);
  const status = STATUS[failure.code];
  log('request.failed', { method: c.req.method, path: c.req.path.slice(0, 200), status, code: failure.code });
  if (status === 401) c.header('WWW-Authenticate', 'Bearer');
  if (isTransient(failure)) c.header('Retry-After', '1');
  // Triton's client does not unpack a failure, although it asks for gzip.
  c.header('Content-Encoding', 'identity');
  c.header('Cache-Control', 'no-transform');
  await discardBody(c.req.raw, 128 << 20);
  return c.json({ error: failure.error, code: failure.code, field: failure.field }, status);
}
