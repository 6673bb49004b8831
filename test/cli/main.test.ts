import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { workspace } from '../support/cli.ts';
import { until } from '../support/server.ts';
import { exportInProcess, longJob, tinyJob, tinyRows } from '../support/tiny-classifier.ts';

const classes = ['=1+1', 'b,"c"', 'd', 'e'];
const job = tinyJob(1, { classes });
const rows = tinyRows(1, 50);
const expected = await rows.classesBy(job.model);
const files = {
  'model.onnx': job.model,
  'calibration.npy': job.calibration,
  'recipe.json': `\ufeff${JSON.stringify({ ...job.recipe, ladder: undefined, weightBits: 4 })}`,
  'rows.npy': rows.npy,
  'labels.txt': expected.map((label, row) => (row < 5 ? (label + 1) % 4 : label)).join('\n'),
  'faulty.csv': `${rows.lists[0]}\n${rows.lists[1].with(3, Number.NaN)}\n`,
};
const { folder, path, run } = workspace(files);
const made = await run(
  'quantize model.onnx --calibration calibration.npy --recipe recipe.json --ladder 8 --output out.onnx --bundle out.sq --json',
);

test('quantize writes the same bytes as any other host, and leaves nothing else behind', async () => {
  assert.deepEqual([made.status, made.stderr], [0, '']);
  assert.deepEqual(readFileSync(path('out.onnx')), await exportInProcess(job));
  assert.equal(JSON.parse(made.stdout).report.rungs[0].precision, 'int8');
  assert.deepEqual(readdirSync(folder).sort(), [...Object.keys(files), 'out.onnx', 'out.sq'].sort());
});

test('classify gives the float model’s classes as CSV, in which names stay text', async () => {
  const [header, ...lines] = (await run('classify out.sq -', rows.lists.join('\n'))).stdout
    .trim()
    .split('\n');
  assert.equal(header, 'class,label,precision,guarantee,row');
  const cells = [`"'=1+1"`, '"b,""c"""', 'd', 'e'];
  assert.deepEqual(
    lines.map((line) => line.replace(/,(int8,proved|float32,float)/, '')),
    expected.map((index, row) => `${index},${cells[index]},${row + 1}`),
  );
});

test('evaluate scores answers against labels', async () => {
  const { rows, accuracy, floatAccuracy, agreement } = JSON.parse(
    (await run('evaluate out.sq rows.npy --labels labels.txt --json')).stdout,
  );
  assert.deepEqual([rows, accuracy, floatAccuracy, agreement], [50, 0.9, 0.9, 1]);
});

test('inspect tells a float model from a bundle', async () => {
  assert.match(
    (await run('inspect model.onnx')).stdout,
    /rows shaped \[12\].*hidden +Gemm +\[16, 12\] +208/s,
  );
  assert.match((await run('inspect out.sq')).stdout, /measured on 200 calibration rows.*hidden +8 +8/s);
});

test('a refusal names its cause, exits with 1 and keeps the earlier output', async () => {
  const before = [readdirSync(folder), readFileSync(path('out.onnx'))];
  const refused = await run('quantize model.onnx --calibration faulty.csv --output out.onnx --json');
  assert.deepEqual([refused.status, refused.stdout], [1, '']);
  assert.match(JSON.parse(refused.stderr).error, /calibration data: Row 2 .* "NaN"/);
  assert.equal((await run('classify out.sq faulty.csv --output out.onnx')).status, 1);
  assert.match((await run('quantize model.onnx --output ./model.onnx')).stderr, /also another file/);
  assert.deepEqual([readdirSync(folder), readFileSync(path('out.onnx'))], before);
});

test('wrong usage exits with 2', async () => {
  const { status, stderr } = await run('quantize model.onnx');
  assert.equal(status, 2);
  assert.match(stderr, /--output/);
});

test('Ctrl-C exits with 130, writes no output and keeps the job', async () => {
  const { model, calibration } = longJob();
  const { path, run } = workspace({ 'model.onnx': model, 'rows.npy': calibration });
  const running = run('quantize model.onnx --calibration rows.npy --ladder 8,12,16 --output out.onnx');
  await until(() => existsSync(path('out.onnx.surequant-work/blobs')));
  running.child.kill('SIGINT');
  const { status, stderr } = await running;
  assert.equal(status, 130);
  assert.match(stderr, /run the same command/);
  assert.ok(existsSync(path('out.onnx.surequant-work/journal.json')) && !existsSync(path('out.onnx')));
});
