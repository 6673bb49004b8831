import assert from 'node:assert/strict';
import { test } from 'node:test';
import { pack, unpack } from '../../core/store/pack.ts';
import { Random } from '../../core/tensor/random.ts';
import { openBundle, quantize, SurequantError } from '../../library/index.ts';
import { oracleClasses } from '../support/onnx-runtime.ts';
import { tinyJob, tinyRows, WIDTH } from '../support/tiny-classifier.ts';

const job = tinyJob(1, { ladder: [4, 8] });
const rows = tinyRows(1, 300);
const expected = await rows.classesBy(job.model);
const fractions = [];
const quantized = await quantize(
  { ...job, calibration: new Blob([job.calibration]) },
  { onProgress: ({ fraction }) => fractions.push(fraction) },
);
const bundle = await quantized.toBundle();

test('lists, typed arrays and files all get the float model’s classes', async () => {
  const answers = await quantized.classify(rows.lists);
  assert.deepEqual(
    answers.map((answer) => answer.class),
    expected,
  );
  assert.ok(answers.some(({ guarantee }) => guarantee === 'proved'));
  assert.deepEqual(await quantized.classify(rows.lists.map((row) => Float32Array.from(row))), answers);
  assert.deepEqual(
    await quantized.classify(new Blob([rows.lists.join('\n')])),
    answers.map((answer, row) => ({ ...answer, row: row + 1 })),
  );
  assert.deepEqual(await quantized.classify(new Uint8Array(rows.npy).buffer), answers);
  await assert.rejects(quantized.classify([[1, 2]]), { code: 'invalid_data' });
});

test('a stream’s state carries across the batches of a file', async () => {
  const many = tinyRows(2, 200);
  // The padding cuts the file into many batches.
  const file = new Blob(many.lists.map((row) => `${JSON.stringify(row).padEnd(1 << 15)}\n`));
  const options = { stream: 'start', explain: true };
  const answers = await quantized.classify(many.lists, options);
  assert.ok(new Set(answers.map((answer) => answer.stream)).size > 1);
  assert.deepEqual(await quantized.classify(file, options), answers);
});

test('progress rises to 1, and a job can be aborted', async () => {
  assert.deepEqual(
    fractions,
    fractions.toSorted((a, b) => a - b),
  );
  assert.equal(fractions.at(-1), 1);
  await assert.rejects(quantize(job, { signal: AbortSignal.abort() }), { name: 'AbortError' });
  await assert.rejects(quantize({ model: 'model.onnx' }), /given by its content/);
});

test('evaluating a pinned rung counts the rows on which its ONNX differs from float', async () => {
  const coarse = await oracleClasses(await quantized.toOnnx('int4'), rows.values, [WIDTH], {
    optimise: false,
  });
  const same = expected.filter((label, row) => label === coarse[row]).length;
  assert.ok(same < 300);
  const evaluation = await quantized.evaluate(rows.npy, {
    labels: Buffer.from(JSON.stringify(expected)),
    precision: 'int4',
  });
  assert.deepEqual(
    [evaluation.agreement, evaluation.accuracy, evaluation.floatAccuracy],
    [same / 300, same / 300, 1],
  );
  assert.equal(evaluation.answered.find(({ guarantee }) => guarantee === 'none').differ, 300 - same);
});

test('a bundle opens to the same model, and holds none of the data', async () => {
  const opened = await openBundle(Buffer.concat([Buffer.of(0), bundle]).subarray(1));
  assert.deepEqual(
    await opened.classify(rows.npy, { explain: true }),
    await quantized.classify(rows.npy, { explain: true }),
  );
  assert.deepEqual(await opened.toOnnx('int8'), await quantized.toOnnx('int8'));
  assert.deepEqual(await opened.toBundle(), bundle);
  assert.ok(!Buffer.from(bundle).includes(job.calibration.subarray(128, 128 + 4 * WIDTH)));
});

test('other files and newer bundles are refused', async () => {
  await assert.rejects(openBundle(job.model), /not a Surequant bundle/);
  await assert.rejects(openBundle(pack({ ...unpack(bundle), format: 2 })), /format 2.*upgrade/);
  await assert.rejects(openBundle(pack(null)), /damaged/);
  await assert.rejects(openBundle(bundle.subarray(0, bundle.length - 100)), /cut short/);
});

test('a damaged bundle is refused or answers as before', async () => {
  const few = rows.lists.slice(0, 20);
  const answers = await quantized.classify(few);
  const random = new Random(3);
  let refused = 0;
  for (let trial = 0; trial < 150; trial++) {
    const damaged = bundle.slice();
    damaged[random.below(trial % 2 ? 1200 : bundle.length)] ^= 1 << random.below(8);
    try {
      assert.deepEqual(await (await openBundle(damaged)).classify(few), answers);
    } catch (error) {
      if (!(error instanceof SurequantError)) throw error;
      refused++;
    }
  }
  assert.ok(refused > 75);
});
