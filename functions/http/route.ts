import type { Context } from 'hono';
import { z } from 'zod';
import { SurequantError } from '../../core/errors.ts';
import type { Platform } from '../../durable-objects/platform.ts';
import { parseJson, readBody } from './body.ts';

/** What an entry point gives the app with each request. */
export interface Bindings {
  readonly platform: Platform;
  /** Lets work go on after the reply. Its failure is ignored. */
  defer(work: Promise<unknown>): void;
  /** Whether the client has gone, where the runtime tells. */
  hungUp?(): boolean;
}

export type HttpContext = Context<{ Bindings: Bindings }>;

/** `health` is always open, `public` once a token is set; `classify` also admits a token scoped to the model. */
export type Access = 'health' | 'public' | 'classify' | 'admin';

/** Bodies by media type. A null schema stands for bytes. */
export type Media = Readonly<Record<string, z.ZodType | null>>;

/** One description both validates a route's requests and documents it. */
export interface RouteSpec<Query = unknown, Body = unknown, Reply = unknown> {
  readonly id: string;
  readonly method: 'get' | 'post' | 'put' | 'patch' | 'delete';
  readonly path: string;
  readonly summary: string;
  readonly access: Access;
  readonly query?: z.ZodType<Query>;
  /** A JSON body, which is validated before the handler runs. */
  readonly body?: z.ZodType<Body>;
  /** Bodies that the handler reads itself. */
  readonly accepts?: Media;
  readonly reply?: z.ZodType<Reply>;
  /** The media type of a reply that is not JSON. */
  readonly produces?: string;
  readonly status?: 201 | 202 | 204;
}

export interface Route extends RouteSpec {
  handle(c: HttpContext): Promise<Response>;
}

const MAX_JSON_BYTES = 64 << 10;

/** Validates a part of a request. `what` reads as in "The query". */
export function parse<T>(schema: z.ZodType<T>, value: unknown, what: string): T {
  const parsed = schema.safeParse(value);
  if (parsed.success) return parsed.data;
  const [{ path, message }] = parsed.error.issues;
  const place = path.length > 0 ? ` at "${z.core.toDotPath(path)}"` : '';
  throw new SurequantError(
    'invalid_request',
    `${what} is invalid${place} (${message.slice(0, 200)}); see /v1/openapi.json for what this route takes.`,
    { field: z.core.toDotPath(path) },
  );
}

export function route<Query = undefined, Body = undefined, Reply = void>(
  spec: RouteSpec<Query, Body, Reply>,
  handler: (c: HttpContext, request: { query: Query; body: Body }) => Promise<NoInfer<Reply> | Response>,
): Route {
  let emptyQuery: Query | undefined;
  const queryOf = (c: HttpContext, schema: z.ZodType<Query>): Query => {
    if (c.req.url.includes('?')) return parse(schema, c.req.query(), 'The query');
    emptyQuery ??= Object.freeze(parse(schema, {}, 'The query'));
    return emptyQuery;
  };
  return {
    ...spec,
    async handle(c: HttpContext): Promise<Response> {
      const query = spec.query && queryOf(c, spec.query);
      const body =
        spec.body && parse(spec.body, parseJson(await readBody(c.req.raw, MAX_JSON_BYTES)), 'The body');
      const reply = await handler(c, { query: query as Query, body: body as Body });
      if (reply instanceof Response) return reply;
      return spec.status === 204 ? c.body(null, 204) : c.json(reply as object, spec.status ?? 200);
    },
  };
}
