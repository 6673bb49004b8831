import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, node, randomTensor } from '../support/build-onnx.ts';
import { npyOf } from '../support/corpus.ts';
import { oracleClasses } from '../support/onnx-runtime.ts';
import { assertRefused, formOf } from '../support/server.ts';
import { startStrictWorker } from '../support/strict-worker.ts';
import { exportInProcess, tinyJob, tinyModel, tinyRows } from '../support/tiny-classifier.ts';
import { branchingModel } from '../support/wide-model.ts';

const worker = await startStrictWorker();
after(() => worker.stop());
const submit = (name, parts) => worker.send('POST', `/v1/models/${name}/jobs`, formOf(parts));

test('a job that does not fit is refused before its rows are read, with the commands that do it', async () => {
  const model = branchingModel({ branches: 100, side: 512, alive: true });
  const commands = new RegExp(
    `MB of memory.*surequant quantize MODEL --calibration CALIBRATION --bundle model.sq && surequant publish model.sq --url ${worker.url} --name wide$`,
  );
  await assertRefused(
    submit('wide', { model, calibration: Uint8Array.of(0, 1) }),
    413,
    'too_large',
    commands,
  );
});

test('a model that is stored in parts gives the file and the classes that it does in process', async () => {
  const random = new Random(1);
  const widths = [64, 800, 800, 800, 5];
  const layers = [1, 2, 3, 4];
  const model = buildOnnx({
    inputs: { h0: ['n', 64] },
    outputs: { z4: ['n', 5] },
    constants: Object.fromEntries(
      layers.map((i) => [`w${i}`, randomTensor(random, [widths[i], widths[i - 1]], 0.05)]),
    ),
    nodes: layers
      .flatMap((i) => [
        node('Gemm', [`h${i - 1}`, `w${i}`], `z${i}`, { transB: 1 }),
        node('Relu', [`z${i}`], `h${i}`),
      ])
      .slice(0, -1),
  });
  const values = random.normals(16 * 64, 1);
  const parts = { model, calibration: npyOf(values, [16, 64]), recipe: { certificate: 'none' } };
  const { id, estimate } = await (await submit('parts', parts)).json();
  assert.ok(estimate.cpuSeconds > 0 && estimate.megabytes > model.length / 2 ** 20);
  assert.equal((await worker.ended(id)).state, 'succeeded');
  assert.deepEqual(await worker.download('parts'), await exportInProcess(parts));
  const { results } = await worker.classify('parts', parts.calibration, '?precision=float32');
  assert.deepEqual(
    results.map((answer) => answer.class),
    [...(await oracleClasses(model, values, [64]))],
  );
});

test('a refusal and a failed job name the part to mend', async () => {
  const refusal = await (await submit('faulty', { ...tinyJob(), calibration: '[[1, 2]]' })).json();
  assert.equal(refusal.field, 'calibration');
  const parts = {
    model: tinyModel(1, 256),
    calibration: tinyRows(0, 16).npy,
    recipe: { goal: { bytes: 2100 }, effort: 'quick' },
  };
  const { state, code, field } = await worker.ended(await worker.submit('faulty', parts));
  assert.deepEqual([state, code, field], ['failed', 'not_applicable', 'recipe.goal']);
});
