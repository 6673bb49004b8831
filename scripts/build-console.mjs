// Bundles web/ into the static files that are served beside the API, unless the build is already current.
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { hashOfFiles, replace } from './generated.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const ASSETS = 'web/build/assets';
/** What the last build read, since the console also imports from outside web/. */
const SOURCES = 'web/build/sources.json';
const UNBUNDLED = [
  'scripts/build-console.mjs',
  'package-lock.json',
  'web/index.html',
  'web/icon.svg',
  'web/headers.json',
];

const read = (path) => readFileSync(path, 'utf8');

function isCurrent() {
  if (!existsSync(ASSETS) || !existsSync(SOURCES)) return false;
  const { sources, hash } = JSON.parse(read(SOURCES));
  return sources !== undefined && hash === hashOfFiles(sources);
}

if (!isCurrent()) {
  const { build } = await import('esbuild');
  const { outputFiles, metafile } = await build({
    entryPoints: [
      { in: 'web/main.tsx', out: 'console' },
      { in: 'web/reader/worker.ts', out: 'console-reader' },
      { in: 'web/styles/main.css', out: 'console' },
    ],
    // Checking a recipe brings in the solver's callers, but the console never solves anything.
    external: ['highs'],
    splitting: true,
    chunkNames: 'console-[hash]',
    absWorkingDir: process.cwd(),
    outdir: 'web/build',
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2023',
    metafile: true,
    write: false,
  });
  const headers = Object.entries(JSON.parse(read('web/headers.json')));
  const files = {
    'index.html': read('web/index.html'),
    'console.svg': read('web/icon.svg'),
    ...Object.fromEntries(outputFiles.map(({ path, contents }) => [basename(path), contents])),
    _headers: `/*\n${headers.map(([name, value]) => `  ${name}: ${value}\n`).join('')}`,
  };
  for (const [name, content] of Object.entries(files)) replace(`${ASSETS}/${name}`, content);
  for (const name of readdirSync(ASSETS))
    if (!(name in files) && !/\.\d+$/.test(name)) rmSync(`${ASSETS}/${name}`, { force: true });
  const sources = [
    ...UNBUNDLED,
    ...Object.keys(metafile.inputs).filter((path) => !path.includes('node_modules/')),
  ];
  replace(SOURCES, JSON.stringify({ sources, hash: hashOfFiles(sources) }));
}
