import { parseSettings } from '../../durable-objects/settings.ts';
import { createApp } from '../app.ts';
import { onCron } from '../cron.ts';
import { serveFromArguments } from '../local/serve.ts';
import { openPlatform } from './platform.ts';

/** The little of Deno's own API that is used here. */
declare const Deno: {
  serve(
    options: { hostname: string; port: number; onListen(): void },
    handler: (request: Request, info: { completed: Promise<void> }) => Response | Promise<Response>,
  ): { addr: { port: number }; shutdown(): Promise<void> };
  cron(name: string, schedule: string, handler: () => Promise<void>): Promise<void>;
};

await serveFromArguments(async ({ port, state, variables }) => {
  const platform = openPlatform(state, parseSettings(variables));
  const app = createApp(platform.settings);
  const defer = (work: Promise<unknown>): void => void work.catch(() => {});
  const server = Deno.serve({ hostname: '127.0.0.1', port, onListen() {} }, (request, { completed }) => {
    let gone = false;
    completed.catch(() => {
      gone = true;
    });
    return app.fetch(request, { platform, defer, hungUp: () => gone });
  });
  void Deno.cron('tick', '* * * * *', () => onCron(platform, Date.now()));
  return { url: `http://127.0.0.1:${server.addr.port}`, stop: () => server.shutdown() };
}, '.surequant/deno');
