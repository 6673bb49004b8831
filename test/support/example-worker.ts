import { readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { build } from 'esbuild';
import { parse } from 'smol-toml';

const MODULE_TYPES = { '.js': 'ESModule', '.wasm': 'CompiledWasm', '.sq': 'Data' };

/** Miniflare's options for the Worker in `folder`, bundled as Wrangler would and set up by its wrangler.toml. */
export async function workerIn(folder: string) {
  const config = parse(readFileSync(join(folder, 'wrangler.toml'), 'utf8'));
  const { outputFiles } = await build({
    entryPoints: [join(folder, config.main)],
    outdir: join(folder, 'out'),
    ...{ bundle: true, minify: true, write: false, format: 'esm', conditions: ['workerd'] },
    loader: { '.wasm': 'copy', '.sq': 'copy' },
  });
  const modules = outputFiles.map(({ path, contents }) => ({
    type: MODULE_TYPES[extname(path)],
    path,
    contents,
  }));
  const services = (config.services ?? []).map(({ binding, service, entrypoint }) => [
    binding,
    { name: service, entrypoint },
  ]);
  return {
    name: config.name,
    compatibilityDate: config.compatibility_date,
    compatibilityFlags: config.compatibility_flags,
    modulesRoot: join(folder, 'out'),
    modules: modules.sort((a, b) => Number(b.type === 'ESModule') - Number(a.type === 'ESModule')),
    serviceBindings: Object.fromEntries(services),
  };
}

/** Runs Workers side by side, and gives the address of the first. */
export async function startWorkers(t, workers: object[], shared = {}) {
  const { Miniflare, convertV4MiniflareOptions } = await import('miniflare');
  const local = { host: '127.0.0.1', port: 0, cf: false, telemetry: { enabled: false }, logRequests: false };
  const miniflare = new Miniflare(convertV4MiniflareOptions({ ...local, ...shared, workers }));
  t.after(() => miniflare.dispose());
  return (await miniflare.ready).origin;
}
