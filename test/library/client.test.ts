import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, test } from 'node:test';
import { zipSync } from 'fflate';
import { SurequantClient } from '../../library/index.ts';
import { workspace } from '../support/cli.ts';
import { TOKEN } from '../support/server.ts';
import { exportInProcess, tinyJob, tinyRows } from '../support/tiny-classifier.ts';
import { startWorker } from '../support/worker.ts';

const worker = await startWorker();
after(() => worker.stop());
const client = new SurequantClient({ url: `${worker.url}/`, token: TOKEN });
const job = tinyJob();
const rows = tinyRows(1, 40);

test('the client takes a model through its whole life', async () => {
  const { version } = await client.waitForJob((await client.submitJob('tiny', job)).id);
  assert.deepEqual(Buffer.from(await client.downloadOnnx('tiny', { version })), await exportInProcess(job));
  const reply = await client.classify(
    'tiny',
    rows.lists.map((row) => Float32Array.from(row)),
  );
  assert.deepEqual(
    reply.results.map((answer) => answer.class),
    await rows.classesBy(job.model),
  );
  const table = Buffer.from(
    `\ufeff${rows.lists.map((row) => row.join(';').replaceAll('.', ',')).join('\r\n')}`,
    'utf16le',
  );
  for (const file of [rows.npy, zipSync({ 'x.npy': rows.npy })])
    assert.deepEqual(await client.classify('tiny', file), reply);
  const numbered = reply.results.map((answer, index) => ({ ...answer, row: index + 1 }));
  for (const file of [table, Buffer.from(table).swap16()])
    assert.deepEqual((await client.classify('tiny', file)).results, numbered);
  assert.deepEqual(
    await client.classify('tiny', new Blob(rows.lists.map((x) => `${JSON.stringify({ x })}\n`))),
    reply,
  );

  await client.waitForJob((await client.submitJob('tiny', { recipe: { ...job.recipe, ladder: [12] } })).id);
  assert.deepEqual((await client.getVersion('tiny')).precisions, ['int12', 'float32']);
  assert.equal((await client.getReport('tiny', { version })).rungs[0].precision, 'int8');
  assert.equal((await client.changeModel('tiny', { currentVersion: version })).currentVersion, version);
  assert.equal((await client.getModel('tiny')).versions.length, 2);

  const { id } = await client.submitJob('tiny', {});
  const { state } = await client.cancelJob(id).catch(() => client.getJob(id));
  if (state === 'cancelled') await assert.rejects(client.waitForJob(id), /cancelled/);
  await client.deleteModel('tiny');
  assert.deepEqual(await client.listModels(), []);
});

test('refusals arrive with their code and cause', async () => {
  await assert.rejects(client.submitJob('tiny', { model: job.model.subarray(0, 99) }), {
    name: 'SurequantError',
    code: 'invalid_model',
  });
  await assert.rejects(client.getModel('a/b'), { code: 'invalid_name' });
  await assert.rejects(client.deleteModel('..'), { code: 'invalid_name' });
  await assert.rejects(new SurequantClient({ url: worker.url, token: 'wrong' }).listModels(), {
    code: 'unauthorized',
  });
  assert.throws(() => new SurequantClient({ url: 'localhost:8787', token: TOKEN }), /not an address/);
});

test('waiting rides out a passing fault', async () => {
  const replies = [
    () => Promise.reject(new TypeError('fetch failed')),
    () => new Response('<html>', { status: 502 }),
    () => Response.json({ state: 'failed', progress: 0.5, code: 'too_large', error: 'It does not fit.' }),
  ];
  const flaky = new SurequantClient({ url: worker.url, token: TOKEN, fetch: async () => replies.shift()() });
  await assert.rejects(flaky.waitForJob('id'), { code: 'too_large', message: 'It does not fit.' });
});

test('the command line works on a deployment, with files larger than one request', async () => {
  const many = tinyRows(2, 20_500);
  const files = {
    'model.onnx': job.model,
    'rows.npy': job.calibration,
    'many.npy': many.npy,
    'recipe.json': JSON.stringify(job.recipe),
  };
  const { run, path } = workspace(files, { API_TOKEN: TOKEN });
  const made = await run(
    `quantize model.onnx --calibration rows.npy --recipe recipe.json --url ${worker.url} --name sent -o out.onnx`,
  );
  assert.match(made.stdout, /Published sent@1/, made.stderr);
  assert.deepEqual(readFileSync(path('out.onnx')), await worker.download('sent'));
  await run(`classify sent@1 many.npy --url ${worker.url} --json -o answers.json`);
  const { version, results } = JSON.parse(readFileSync(path('answers.json'), 'utf8'));
  assert.deepEqual([version, results.map((answer) => answer.class)], [1, await many.classesBy(job.model)]);
});
