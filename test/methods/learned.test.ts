import assert from 'node:assert/strict';
import { test } from 'node:test';
import { prepareModel } from '../../core/graph/prepare.ts';
import { METHODS } from '../../core/methods/table.ts';
import { importOnnx } from '../../core/onnx/import.ts';
import { packChunk, unpackRow } from '../../core/reconstruction/cache.ts';
import { partition } from '../../core/reconstruction/partition.ts';
import { graphToLogits } from '../../core/reconstruction/units.ts';
import { Workspace } from '../../core/runtime/gradients/workspace.ts';
import { Random } from '../../core/tensor/random.ts';
import { SlidingWindow, WINDOW_BYTES } from '../../core/training/window.ts';
import { buildOnnx, node, randomTensor, scalar } from '../support/build-onnx.ts';
import { corpusModel, needsCorpus, npyOf } from '../support/corpus.ts';
import { runJob } from '../support/job.ts';
import { learn, logitsOf, smallResNet } from '../support/learning.ts';
import { oracleOutputs } from '../support/onnx-runtime.ts';

const { bytes, model, calibration, heldOut, rowShape } = smallResNet({ rows: 32 });
const npy = npyOf(calibration.values, [calibration.count, ...rowShape]);
const unitSizes = (of, size) =>
  partition(graphToLogits(of), of.signature.logits, size).map(({ layers }) => layers.length);

const VARIANTS = [
  ['adaround', {}],
  ['brecq', { fisher: true }],
  ['brecq', { budget: { averageBits: 5.5 }, iterations: 3 }],
  ['nwq', {}],
  ['qat', { normalization: 'double-forward' }],
  ['qat', { start: 'fp8', learn: 'ranges-and-mantissa' }],
  ['qat', { student: [8], iterations: 3 }],
];
for (const [method, given] of VARIANTS) {
  const options = { iterations: 8, batch: 4, ...given };
  const name = `${method} ${JSON.stringify(given)}`;

  test(`${name} gives the same bytes when every step is tiny and starts cold`, async () => {
    const settings = { weightBits: 3, activationBits: 4, options, effort: 'quick' };
    const whole = await learn(METHODS[method], model, calibration, settings);
    const losses = [];
    const onStep = (schedule, { id }) =>
      losses.push(schedule.records.find((task) => task.id === id).progress?.figures?.loss);
    const broken = await learn(METHODS[method], model, calibration, {
      ...settings,
      budget: 1,
      forgets: true,
      onStep,
    });
    assert.equal(broken.key, whole.key);
    assert.ok(
      losses.some((loss) => loss > 0),
      'progress shows a loss',
    );
  });

  test(`${name} exports what it serves`, async () => {
    const recipe = { method, weightBits: 4, options, effort: 'quick', certificate: 'none' };
    const { onnx, rung } = await runJob({ model: bytes, calibration: npy, recipe });
    const expected = await oracleOutputs(onnx, heldOut.values, rowShape, { optimise: false });
    const actual = logitsOf(rung, heldOut).flatMap((row) => [...row]);
    assert.ok(actual.every((value, i) => Math.abs(value - expected[i]) < 1e-3 * (1 + Math.abs(value))));
  });
}

test('a learned method without data, or across an operator with no gradient, is refused before it starts', async () => {
  const random = new Random(1);
  const blocked = buildOnnx({
    inputs: { x: ['N', 3] },
    outputs: { y: ['N', 3] },
    constants: { v: randomTensor(random, [3, 3]), w: randomTensor(random, [3, 3]), axis: scalar(1, 'int64') },
    nodes: [
      node('Gemm', ['x', 'v'], 'a'),
      node('CumSum', ['a', 'axis'], 'b', { name: 'running' }),
      node('Gemm', ['b', 'w'], 'y'),
    ],
  });
  for (const method of ['adaround', 'brecq', 'nwq', 'qat']) {
    await assert.rejects(runJob({ model: bytes, recipe: { method } }), {
      code: 'not_applicable',
      message: /calibration/,
    });
  }
  const calibration = npyOf(random.normals(30), [10, 3]);
  await runJob({ model: blocked, calibration, recipe: { method: 'adaround', effort: 'quick' } });
  for (const method of ['nwq', 'qat']) {
    const parts = { model: blocked, calibration, recipe: { method } };
    await assert.rejects(runJob(parts, { onStep: () => assert.fail('a task ran') }), {
      code: 'not_applicable',
      message: /"running" \(CumSum\)/,
    });
  }
});

test('residual blocks are found, and the stem and the head stand alone', () => {
  assert.deepEqual(unitSizes(model, 'layer'), [1, 1, 1, 1, 1, 1]);
  assert.deepEqual(unitSizes(model, 'block'), [1, 2, 2, 1]);
  assert.deepEqual(unitSizes(model, 'stage'), [1, 4, 1]);
  assert.deepEqual(unitSizes(model, 'network'), [6]);
  const targets = (size) => partition(graphToLogits(model), 'y', size).map(({ target }) => target);
  assert.deepEqual(targets('block'), ['stem.out.relu', 'a.relu', 'b.relu', 'y']);
  assert.deepEqual(targets('layer').slice(1, 3), ['a1.out.relu', 'a2.out']);
});

test('the blocks of well-known architectures are the usual ones', needsCorpus, () => {
  const prepared = (name) =>
    prepareModel(importOnnx(corpusModel(name).bytes), name === 'stories260k' ? [[8]] : undefined);
  const sizes = (name, size) => unitSizes(prepared(name), size);
  assert.deepEqual(sizes('cifar10-resnet20', 'block'), [1, ...Array(9).fill(2), 1]);
  assert.deepEqual(sizes('cifar10-resnet20', 'stage'), [1, 6, 6, 6, 1]);
  assert.deepEqual(sizes('stories260k', 'block'), [...Array(5).fill([4, 3]).flat(), 1]);
  assert.deepEqual(sizes('kws-dscnn', 'block'), [1, 2, 2, 2, 2, 1]);
  assert.deepEqual(sizes('cifar10-mobilenetv2-small', 'block'), [1, 2, 3, 3, 3, 3, 3, 3, 1, 1]);
});

test('cached rows keep 15 bits of their own largest value', () => {
  const workspace = new Workspace();
  const size = 2051;
  const values = new Random(1)
    .normals(3 * size)
    .map((value, i) => value * [1e-6, 0, 1e6][Math.floor(i / size)]);
  const chunk = packChunk(workspace.copyOf(values), 3, size);
  const back = workspace.vector(3 * size);
  for (const row of [2, 1, 0]) unpackRow(chunk, row, back, row);
  assert.ok('shorts' in chunk);
  assert.ok(
    values.every(
      (value, i) => Math.abs(back.values[i] - value) <= 1e-4 * [1e-6, 0, 1e6][Math.floor(i / size)],
    ),
  );
});

test('the window reaches every chunk, loads each rarely, and draws the same after a restart', async () => {
  let loads = 0;
  const load = async (index) => {
    loads++;
    return { count: 8, index };
  };
  const open = () => new SlidingWindow({ count: 10, rows: 8, bytes: WINDOW_BYTES / 3, load }, 4, 1);
  const window = open();
  const batches = [];
  for (let index = 0; index < 80; index++)
    batches.push(await window.draw({ index, random: new Random(index) }));
  assert.equal(new Set(batches.flat().map(([chunk]) => chunk.index)).size, 10);
  assert.equal(loads, 12);
  assert.deepEqual(await open().draw({ index: 57, random: new Random(57) }), batches[57]);
});
