// Bundles the Worker into build/worker, as several modules. Wrangler would make one, all of which an isolate
// parses when it starts; this way it parses the importer, the methods and the solver only when it first needs them.
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { replaceIfChanged } from './generated.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const outdir = join(root, 'build', 'worker');

/** Zod's other languages would otherwise be bundled, and run at every start. */
const noLocales = {
  name: 'no-locales',
  setup(builder) {
    const path = join(root, 'functions', 'no-locales.ts');
    builder.onResolve({ filter: /^\.\.\/locales\/index\.js$/ }, () => ({ path }));
  },
};

const { outputFiles } = await build({
  absWorkingDir: root,
  entryPoints: ['functions/worker.ts'],
  outdir,
  bundle: true,
  splitting: true,
  format: 'esm',
  target: 'es2024',
  conditions: ['workerd', 'worker', 'browser'],
  external: ['cloudflare:*', 'node:*'],
  loader: { '.wasm': 'copy' },
  plugins: [noLocales],
  minify: true,
  sourcemap: true,
  write: false,
});

// Several builds may run at once, and all make the same files.
for (const { path, contents } of outputFiles) replaceIfChanged(path, contents);
const made = new Set(outputFiles.map(({ path }) => path));
for (const path of readdirSync(outdir).map((name) => join(outdir, name))) {
  if (/\.(js|map|wasm)$/.test(path) && !made.has(path)) rmSync(path, { force: true });
}
