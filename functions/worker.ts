import { type Env, platformOf } from '../durable-objects/cloudflare/platform.ts';
import { type App, createApp } from './app.ts';
import { onCron } from './cron.ts';

export {
  BoundShard,
  JobCoordinator,
  LayerShard,
  ModelRegistry,
} from '../durable-objects/cloudflare/objects.ts';

let app: App | undefined;

export default {
  fetch(request: Request, env: Env, context: ExecutionContext): Response | Promise<Response> {
    const platform = platformOf(env);
    app ??= createApp(platform.settings);
    return app.fetch(request, {
      platform,
      defer: (work) => context.waitUntil(work.catch(() => {})),
      hungUp: () => request.signal.aborted,
    });
  },

  scheduled({ scheduledTime }: ScheduledController, env: Env): Promise<void> {
    return onCron(platformOf(env), scheduledTime);
  },
};
