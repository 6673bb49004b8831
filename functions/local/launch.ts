import { readdirSync, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { Cron } from 'croner';
import type { Miniflare, V4WorkerOptions } from 'miniflare';
import { messageOf } from '../../durable-objects/failure.ts';
import type { Launch, LocalServer } from './serve.ts';

export const CONFIG_FILE = 'wrangler.json';
export const ASSETS_FOLDER = 'assets';
/** Wrangler's banner is what checks for updates. */
export const OFFLINE = {
  WRANGLER_SEND_METRICS: 'false',
  WRANGLER_HIDE_BANNER: 'true',
  CLOUDFLARE_CF_FETCH_ENABLED: 'false',
};

const MAIN_MODULE = 'worker.js';
const MODULE_TYPES = new Map<string, 'ESModule' | 'CompiledWasm' | 'Text' | 'Data'>([
  ['.js', 'ESModule'],
  ['.wasm', 'CompiledWasm'],
  ['.html', 'Text'],
  ['.txt', 'Text'],
  ['.bin', 'Data'],
]);

/** The parts of wrangler.toml that a local run needs. */
interface Config {
  readonly name: string;
  readonly compatibility_date: string;
  readonly compatibility_flags: string[];
  readonly vars?: Record<string, string | number>;
  readonly assets: { run_worker_first: string[] };
  readonly r2_buckets: { binding: string; bucket_name: string }[];
  readonly durable_objects: { bindings: { name: string; class_name: string }[] };
}

export interface WorkerOptions extends Launch {
  /** A folder from `bundleWorkerInto`. */
  readonly bundle: string;
  /** The source of a module to run in the Worker's place, which may import `./worker.js`. */
  readonly wrapper?: string;
  readonly inspectorPort?: number;
  readonly onLog?: (line: string) => void;
}

export interface LocalWorker extends LocalServer {
  readonly miniflare: Miniflare;
  /** Fires the cron trigger. */
  tick(time?: number): Promise<void>;
}

/** The Worker as Miniflare takes it, alone or among others. */
export function workerOptions({
  bundle,
  wrapper,
  variables,
}: Pick<WorkerOptions, 'bundle' | 'wrapper' | 'variables'>): V4WorkerOptions {
  const config: Config = JSON.parse(readFileSync(join(bundle, CONFIG_FILE), 'utf8'));
  const modules = readdirSync(bundle).flatMap((file) => {
    const type = file === MAIN_MODULE ? undefined : MODULE_TYPES.get(extname(file));
    return type ? [{ type, path: join(bundle, file) }] : [];
  });
  return {
    name: config.name,
    compatibilityDate: config.compatibility_date,
    compatibilityFlags: config.compatibility_flags,
    modulesRoot: bundle,
    modules: [
      ...(wrapper
        ? [{ type: 'ESModule' as const, path: join(bundle, 'wrapper.js'), contents: wrapper }]
        : []),
      { type: 'ESModule', path: join(bundle, MAIN_MODULE) },
      ...modules,
    ],
    assets: {
      directory: join(bundle, ASSETS_FOLDER),
      run_worker_first: config.assets.run_worker_first,
      routerConfig: { has_user_worker: true },
    },
    bindings: { ...config.vars, ...variables },
    r2Buckets: Object.fromEntries(config.r2_buckets.map((bucket) => [bucket.binding, bucket.bucket_name])),
    durableObjects: Object.fromEntries(
      config.durable_objects.bindings.map(({ name, class_name }) => [
        name,
        { className: class_name, useSQLite: true },
      ]),
    ),
  };
}

/** Runs the bundled Worker in workerd, with its Durable Objects and R2 kept under `state`. */
export async function launchWorker(options: WorkerOptions): Promise<LocalWorker> {
  Object.assign(process.env, OFFLINE);
  const { Miniflare, convertV4MiniflareOptions } = await import('miniflare');
  const { onLog = console.log } = options;
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      host: '127.0.0.1',
      port: options.port,
      inspectorPort: options.inspectorPort,
      resourcePersistencePath: options.state,
      cf: false,
      telemetry: { enabled: false },
      logRequests: false,
      unsafeTriggerHandlers: true,
      handleStructuredLogs: ({ message }) => onLog(message),
      ...workerOptions(options),
    }),
  );
  const { origin } = await miniflare.ready.catch(async (error) => {
    await miniflare.dispose().catch(() => {});
    throw error;
  });
  return {
    url: origin,
    miniflare,
    async tick(time = Date.now()): Promise<void> {
      const response = await fetch(`${origin}/cdn-cgi/local/scheduled?time=${time}`);
      if (!response.ok) throw new Error(`The cron trigger failed: ${await response.text()}`);
      await response.body?.cancel();
    },
    stop: () => miniflare.dispose(),
  };
}

/** The same, with the cron trigger fired each minute, which the local runtime never does by itself. */
export async function launchWorkerWithCron(options: WorkerOptions): Promise<LocalServer> {
  const worker = await launchWorker(options);
  const cron = new Cron('* * * * *', { catch: (error) => console.error(messageOf(error)) }, () =>
    worker.tick(),
  );
  return {
    url: worker.url,
    stop(): Promise<void> {
      cron.stop();
      return worker.stop();
    },
  };
}
