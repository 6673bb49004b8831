import type { Platform } from '../../durable-objects/platform.ts';
import { type App, createApp } from '../app.ts';
import { onCron } from '../cron.ts';
import type { LocalServer } from '../local/serve.ts';
import { addConsole } from './console.ts';

/** The little of Deno's own API that is used here. */
declare const Deno: {
  serve(
    options: { hostname: string; port: number; onListen(): void },
    handler: (request: Request, info: { completed: Promise<void> }) => Response | Promise<Response>,
  ): { addr: { port: number }; shutdown(): Promise<void> };
  cron(name: string, schedule: string, handler: () => Promise<void>): Promise<void>;
};

/** Serves the API and the console on 127.0.0.1, and fires the cron handler each minute. */
export function serveOnDeno(platform: Platform, port: number): LocalServer & { readonly app: App } {
  const app = createApp(platform.settings);
  addConsole(app);
  const defer = (work: Promise<unknown>): void => void work.catch(() => {});
  const server = Deno.serve({ hostname: '127.0.0.1', port, onListen() {} }, (request, { completed }) => {
    let gone = false;
    completed.catch(() => {
      gone = true;
    });
    return app.fetch(request, { platform, defer, hungUp: () => gone });
  });
  void Deno.cron('tick', '* * * * *', () => onCron(platform, Date.now()));
  return { app, url: `http://127.0.0.1:${server.addr.port}`, stop: () => server.shutdown() };
}
