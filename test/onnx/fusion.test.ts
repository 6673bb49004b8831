import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, node, onnx, randomTensor, scalar, tensor, typeCode } from '../support/build-onnx.ts';
import { npyOf } from '../support/corpus.ts';
import { runJob } from '../support/job.ts';
import { oracleOutputs } from '../support/onnx-runtime.ts';
import { optimisedOperators } from './quantized.ts';

const CHANNELS = 16;
const ROW_SHAPE = [CHANNELS, 6, 6];
const filled = (value: number) => tensor([CHANNELS], Array(CHANNELS).fill(value));

/** Exports a stack of convolutions, each followed by what `after` gives, by a whole job. */
async function exported({ depth = 6, after, weightOf }) {
  const random = new Random(3);
  const constants = {
    ...{
      zero: scalar(0),
      six: scalar(6),
      ones: filled(1),
      shift: filled(0.3),
      signs: randomTensor(random, [CHANNELS]),
    },
    head: randomTensor(random, [CHANNELS, 4]),
  };
  const nodes = Array.from({ length: depth }, (_, index) => {
    const [name, weight] = weightOf?.(random, index) ?? [
      `w${index}`,
      randomTensor(random, [CHANNELS, CHANNELS, 3, 3], 0.12),
    ];
    constants[name] ??= weight;
    const conv = node('Conv', [index ? `a${index - 1}` : 'x', name, 'shift'], `c${index}`, {
      pads: [1, 1, 1, 1],
    });
    return [conv, ...after(`c${index}`, `a${index}`)];
  }).flat();
  nodes.push(
    node('GlobalAveragePool', [`a${depth - 1}`], 'mean'),
    node('Flatten', ['mean'], 'flat'),
    node('Gemm', ['flat', 'head'], 'y'),
  );
  const model = buildOnnx({
    inputs: { x: ['batch', ...ROW_SHAPE] },
    outputs: { y: ['batch', 4] },
    constants,
    nodes,
  });
  const rows = random.normals(32 * CHANNELS * 36);
  const recipe = { ladder: [8], certificate: 'none' };
  const job = await runJob({ model, calibration: npyOf(rows, [32, ...ROW_SHAPE]), recipe });
  return { model, rows, bytes: job.onnx };
}

const relu = (from, to) => [node('Relu', [from], to)];
const relu6 = (from, to) => [node('Clip', [from, 'zero', 'six'], to)];
const count = (operators: string[], name: string) => operators.filter((op) => op === name).length;
const weightTypes = (bytes: Uint8Array) =>
  onnx.ModelProto.decode(bytes)
    .graph.initializer.filter(({ dims }) => dims.length === 4)
    .map(({ dataType }) => (dataType === typeCode('int8') ? 'signed' : 'unsigned'));

test('a convolution is fused when a normalization follows its rectifier', async () => {
  const after = (from, to) => [
    ...relu(from, `${to}r`),
    node('BatchNormalization', [`${to}r`, 'signs', 'shift', 'shift', 'ones'], to),
  ];
  const operators = await optimisedOperators((await exported({ after })).bytes);
  assert.equal(count(operators, 'QLinearConv'), 6, `${operators}`);
});

test('values stay integers through a ReLU6', async () => {
  const operators = await optimisedOperators((await exported({ after: relu6 })).bytes);
  assert.deepEqual(
    ['QLinearConv', 'QuantizeLinear', 'DequantizeLinear'].map((op) => count(operators, op)),
    [6, 1, 0],
    `${operators}`,
  );
});

test('a convolution with a channel that is all but switched off is fused, and means the same', async () => {
  const dying = (random, index) => {
    const values = random.normals(2304, 0.12).map((value, i) => (i < 144 ? 1e-12 * value : value));
    return [`w${index}`, tensor([CHANNELS, CHANNELS, 3, 3], Array.from(values))];
  };
  const { model, rows, bytes } = await exported({ after: relu, weightOf: dying });
  assert.equal(count(await optimisedOperators(bytes), 'QLinearConv'), 6);
  const [float, fused] = await Promise.all(
    [model, bytes].map((file) => oracleOutputs(file, rows, ROW_SHAPE)),
  );
  const scale = Math.max(...float.map(Math.abs));
  assert.ok(float.every((score, i) => Math.abs(score - fused[i]) < 0.05 * scale));
});

test('weights are unsigned where the rows would saturate a kernel without VNNI, and only there', async () => {
  const large = (random, index) => [
    `w${index}`,
    tensor(
      [CHANNELS, CHANNELS, 3, 3],
      Array.from(random.normals(2304), (value) => Math.sign(value + 0.5)),
    ),
  ];
  const saturating = await exported({ depth: 2, after: relu6, weightOf: large });
  assert.deepEqual(weightTypes(saturating.bytes), ['unsigned', 'unsigned']);
  const [plain, fused] = await Promise.all(
    [false, true].map((optimise) =>
      oracleOutputs(saturating.bytes, saturating.rows, ROW_SHAPE, { optimise }),
    ),
  );
  const scale = Math.max(...plain.map(Math.abs));
  assert.ok(plain.every((score, i) => Math.abs(score - fused[i]) < 0.01 * scale));

  assert.equal(weightTypes((await exported({ depth: 2, after: relu })).bytes)[1], 'signed');
});

test('a weight that layers share is written once', async () => {
  const shared = (random) => ['w', randomTensor(random, [CHANNELS, CHANNELS, 3, 3], 0.12)];
  const { bytes } = await exported({ after: relu, weightOf: shared });
  assert.equal(weightTypes(bytes).length, 1);
});
