import assert from 'node:assert/strict';
import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { quantize } from '../../library/index.ts';
import { buildRuntime } from '../../scripts/build-runtime.ts';
import { exampleFile } from '../support/example.ts';
import { startWorkers, workerIn } from '../support/example-worker.ts';
import { temporaryFolder } from '../support/server.ts';
import { pipelineJob, slowJob, wordsJob } from '../support/serving-models.ts';
import { tinyModel, tinyRows } from '../support/tiny-classifier.ts';

const root = join(import.meta.dirname, '../..');

// A project that has the package installed, as far as the runtime goes.
const project = temporaryFolder();
cpSync(join(root, 'package.json'), join(project, 'node_modules/surequant/package.json'));
await buildRuntime(join(project, 'node_modules/surequant/dist'));
const imports = ['', '/pictures', '/csv', '/tokenizer'].map(
  (part) => `export * from 'surequant/runtime${part}';`,
);
writeFileSync(join(project, 'program.mjs'), imports.join('\n'));
const { openBundle, SurequantError, ...readers } = await import(pathToFileURL(join(project, 'program.mjs')));

test('the example Worker classifies with a bundle, in under 250 KB of code', async (t) => {
  cpSync(join(root, 'examples/worker'), project, { recursive: true });
  cpSync(join(root, 'test/fixtures/bundles/0.1.0.sq'), join(project, 'model.sq'));
  const worker = await workerIn(project);
  const code = Buffer.concat(
    worker.modules.flatMap(({ type, contents }) => (type === 'Data' ? [] : contents)),
  );
  t.diagnostic(`${code.length} bytes`);
  assert.ok(code.length < 250_000, `${code.length} bytes`);

  const url = await startWorkers(t, [worker]);
  const rows = tinyRows(5, 200);
  for (const body of [rows.npy, JSON.stringify({ inputs: rows.lists })]) {
    const { results } = await (await fetch(url, { method: 'POST', body })).json();
    assert.deepEqual(
      results.map((answer) => answer.class),
      await rows.classesBy(tinyModel(1)),
    );
    assert.ok(results.some(({ guarantee }) => guarantee === 'proved'));
  }
  const refusal = await fetch(url, { method: 'POST', body: '[[1, 2]]' });
  assert.deepEqual([refusal.status, (await refusal.json()).code], [400, 'invalid_data']);
});

test('pictures, tables and texts each need their own import, and then give the answers of the whole library', async () => {
  for (const [name, job, input] of [
    ['pictures', slowJob(), exampleFile('boot.png')],
    ['csv', pipelineJob(), Buffer.from('home,size\nrent,2\nown,-1\n')],
    ['tokenizer', wordsJob(), ['très good film', 'bad']],
  ]) {
    const whole = await quantize(job);
    const bundle = await whole.toBundle();
    const { [name]: needed, ...others } = readers;
    const lacking = await openBundle(bundle, { readers: Object.values(others) });
    await assert.rejects(
      lacking.classify(input),
      (error) => error instanceof SurequantError && error.message.includes(`"surequant/runtime/${name}"`),
    );
    const model = await openBundle(bundle, { readers: [needed] });
    assert.deepEqual(
      await model.classify(input, { scores: true }),
      await whole.classify(input, { scores: true }),
    );
  }
});
