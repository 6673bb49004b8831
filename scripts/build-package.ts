// Builds dist/: the library for each runtime with its types, the command line, and the Worker that `serve` runs.
import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { type BuildOptions, build } from 'esbuild';
import { bundleWorkerInto } from '../functions/local/bundle.ts';
import { buildRuntime } from './build-runtime.ts';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const DIST = join(ROOT, 'dist');
const dependenciesOf = (folder: string): string[] =>
  Object.keys(JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')).dependencies ?? {});

/*
 * Dependencies stay imports, and anything else that the code needs is compiled in. That is why
 * onnx-proto is a devDependency: it needs our override of protobufjs, which no dependent would get.
 */
const external = dependenciesOf(ROOT);
const COMPILED_IN = ['onnx-proto', 'smol-toml', 'preact', '@observablehq/plot', 'assemblyscript'];

const common: BuildOptions = {
  absWorkingDir: ROOT,
  outdir: DIST,
  bundle: true,
  format: 'esm',
  target: 'es2023',
};
const builds: BuildOptions[] = [
  {
    entryPoints: { index: 'library/index.ts', cli: 'cli/main.ts', thread: 'cli/job/thread.ts' },
    platform: 'node',
    splitting: true,
    external,
  },
  {
    entryPoints: { workerd: 'library/index.ts' },
    conditions: ['workerd'],
    loader: { '.wasm': 'copy' },
    assetNames: '[name]',
    external,
  },
  // A page has no package manager, so this one stands alone.
  { entryPoints: { browser: 'library/index.ts' }, minify: true, external: ['node:*'] },
];

/** The licence of each package that some file of dist/ holds code of. */
function licences(): string {
  const names = new Set([...external.filter((name) => name !== 'miniflare'), ...COMPILED_IN]);
  const texts: string[] = [];
  for (const name of names) {
    const folder = join(ROOT, 'node_modules', name);
    for (const needed of dependenciesOf(folder)) if (!needed.startsWith('@types/')) names.add(needed);
    const { version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    // A WASM codec keeps the licence of the C library inside it in `codec/`.
    const files = ['.', 'codec']
      .filter((part) => existsSync(join(folder, part)))
      .flatMap((part) => readdirSync(join(folder, part)).map((file) => join(part, file)))
      .filter((file) => /^(licen[cs]e|notice)/i.test(basename(file)));
    texts.push(
      [
        `${name} ${version} (${license})`,
        ...files.map((file) => readFileSync(join(folder, file), 'utf8')),
      ].join('\n\n'),
    );
  }
  return texts.sort().join(`\n${'-'.repeat(80)}\n`);
}

/** `#kernels/…` names source files, which the package leaves out. */
function relinkKernelTypes(types: string): void {
  for (const name of readdirSync(types, { recursive: true, encoding: 'utf8' })) {
    if (!name.endsWith('.d.ts')) continue;
    const file = join(types, name);
    const kernels = relative(dirname(file), join(types, 'wasm/build')).replaceAll(sep, '/');
    writeFileSync(
      file,
      readFileSync(file, 'utf8').replace(/(['"])#kernels\/(\w+)\1/g, `'./${kernels}/$2.ts'`),
    );
  }
}

rmSync(DIST, { recursive: true, force: true });
await Promise.all([
  ...builds.map((options) => build({ ...common, ...options })),
  buildRuntime(DIST),
  bundleWorkerInto(join(DIST, 'worker')),
  promisify(execFile)(
    process.execPath,
    [join(ROOT, 'node_modules/typescript/bin/tsc'), '-p', 'library', '--noCheck'],
    { cwd: ROOT },
  ),
]);
relinkKernelTypes(join(DIST, 'types'));
writeFileSync(join(DIST, 'THIRD-PARTY-LICENSES.txt'), licences());
