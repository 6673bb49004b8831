import { WorkerEntrypoint } from 'cloudflare:workers';
import { type Env, platformOf } from '../durable-objects/cloudflare/platform.ts';
import { failureOf } from '../durable-objects/failure.ts';
import { type App, createApp } from './app.ts';
import { onCron } from './cron.ts';
import type { Bindings } from './http/route.ts';
import { type BoundRows, type Classified, classifyBound } from './serving/binding.ts';
import type { RequestOptions } from './serving/classify.ts';

export { BlobCache } from '../durable-objects/cloudflare/blob-cache.ts';
export {
  BoundShard,
  JobCoordinator,
  LayerShard,
  ModelRegistry,
} from '../durable-objects/cloudflare/objects.ts';

function bindingsOf(env: Env, context: ExecutionContext, request?: Request): Bindings {
  return {
    platform: platformOf(env),
    defer: (work) => context.waitUntil(work.catch(() => {})),
    hungUp: () => request?.signal.aborted ?? false,
  };
}

/** What another Worker reaches through a service binding. */
export class Classifier extends WorkerEntrypoint<Env> {
  /** Gives what the classify route does. A failure is an `Error` with that route's `code`. */
  async classify(name: string, rows: BoundRows, options?: RequestOptions): Promise<Classified> {
    try {
      return await classifyBound(bindingsOf(this.env, this.ctx), name, rows, options);
    } catch (cause) {
      const { error, ...details } = failureOf(cause);
      throw Object.assign(new Error(error), details);
    }
  }
}

let app: App | undefined;

export default {
  fetch(request: Request, env: Env, context: ExecutionContext): Response | Promise<Response> {
    const bindings = bindingsOf(env, context, request);
    app ??= createApp(bindings.platform.settings);
    return app.fetch(request, bindings);
  },

  scheduled({ scheduledTime }: ScheduledController, env: Env): Promise<void> {
    return onCron(platformOf(env), scheduledTime);
  },
};
