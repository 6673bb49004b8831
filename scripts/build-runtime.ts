import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type BuildOptions, build } from 'esbuild';

/** Builds `surequant/runtime` and its readers, with their dependencies compiled in, so a page needs no bundler. */
export async function buildRuntime(dist: string): Promise<void> {
  const common: BuildOptions = {
    absWorkingDir: fileURLToPath(new URL('..', import.meta.url)),
    entryPoints: ['index', 'pictures', 'csv', 'tokenizer'].map((name) => `library/runtime/${name}.ts`),
    bundle: true,
    splitting: true,
    minify: true,
    format: 'esm',
    target: 'es2023',
  };
  await Promise.all([
    build({ ...common, outdir: join(dist, 'runtime'), conditions: ['surequant-runtime'] }),
    build({
      ...common,
      outdir: join(dist, 'runtime/workerd'),
      conditions: ['surequant-runtime', 'workerd'],
      loader: { '.wasm': 'copy' },
      assetNames: '[name]',
    }),
  ]);
}
