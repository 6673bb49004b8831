import assert from 'node:assert/strict';
import { globSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { test } from 'node:test';

const root = resolve(import.meta.dirname, '..');

/** A part may import only from itself and from those before it. Parts in one list are peers, and do not import each other. */
const ORDER = [
  ['wasm'],
  ['core/errors.ts'],
  ['core/limits.ts'],
  ['core/tensor'],
  ['core/store'],
  ['core/tasks'],
  ['core/texts'],
  ['core/grids'],
  ['core/ops'],
  ['core/decision'],
  ['core/tables'],
  ['core/graph'],
  ['core/pictures'],
  ['core/onnx', 'core/data'],
  ['core/drift', 'core/runtime'],
  ['core/rung-job.ts'],
  ['core/calibration'],
  ['core/passes'],
  ['core/training'],
  ['core/reconstruction'],
  ['core/methods'],
  ['core/certify'],
  ['core/classify'],
  ['core/pipeline'],
  ['core/api'],
  ['durable-objects', 'library'],
  ['functions'],
  ['cli'],
];

/** The type checker already keeps Node's, Deno's and Cloudflare's globals out; these it would let in. */
const IMPURE =
  /\b(Date\b|performance\.|Math\.random|getRandomValues|randomUUID|setTimeout|setInterval|fetch\(|globalThis|console\.)/;
const HOST_MODULE = /^(node|cloudflare|jsr|npm|https?):|^(hono|wrangler|miniflare|onnxruntime)/;

function faultsOf(file: string, source: string) {
  const code = source.replace(/\/\*[\s\S]*?\*\/|(^|\s)\/\/.*/g, '');
  const partOf = (path) => ORDER.flat().find((part) => path === part || path.startsWith(`${part}/`));
  const rankOf = (part) => ORDER.findIndex((peers) => peers.includes(part));
  const own = partOf(file);
  if (!own) return [`${file} is in no listed part`];
  const inCore = file.startsWith('core/');
  const faults = inCore && IMPURE.test(code) ? [`${file} uses ${IMPURE.exec(code)[0]}`] : [];
  for (const [, specifier] of code.matchAll(/(?:\bfrom\s+|\bimport\s*\(?\s*)'([^']+)'/g)) {
    const target = specifier.startsWith('.') && partOf(join(dirname(file), specifier));
    const backwards = target
      ? target !== own && rankOf(target) >= rankOf(own)
      : inCore && specifier.startsWith('.');
    if (backwards || (inCore && HOST_MODULE.test(specifier))) faults.push(`${file} imports ${specifier}`);
  }
  return faults;
}

test('imports flow one way, and the core touches no host, clock or unseeded randomness', () => {
  const files = globSync('{wasm,core,durable-objects,functions,library,cli}/**/*.ts', { cwd: root });
  assert.ok(files.length > 100);
  assert.deepEqual(
    files.flatMap((file) => faultsOf(file, readFileSync(join(root, file), 'utf8'))),
    [],
  );
});

test('the check sees each kind of fault', () => {
  for (const source of [
    "import { readFile } from 'node:fs';",
    "import type { Plan } from '../pipeline/job.ts';",
    "import { read } from '../data/read.ts';",
    "await import('../../cli/main.ts');",
    'const now = Date.now();',
  ]) {
    assert.equal(faultsOf('core/onnx/example.ts', source).length, 1, source);
  }
});
