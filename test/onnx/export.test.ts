import assert from 'node:assert/strict';
import { test } from 'node:test';
import { layersOf, withLayers } from '../../core/graph/layer.ts';
import { exportOnnx } from '../../core/onnx/export.ts';
import { Random } from '../../core/tensor/random.ts';
import { floatTensor } from '../../core/tensor/tensor.ts';
import { buildOnnx, ints, node, onnx, randomTensor, tensor } from '../support/build-onnx.ts';
import { oracleOutputs } from '../support/onnx-runtime.ts';
import { optimisedOperators, quantized, simulate } from './quantized.ts';

const random = new Random(1);
const ROW_SHAPE = [6, 6, 6];
const rows = Array.from({ length: 6 }, () => random.normals(216));

/** Each kind of layer, with the operators that grids are carried across between them. */
const network = buildOnnx({
  inputs: { x: ['batch', ...ROW_SHAPE] },
  outputs: { y: ['batch', 5] },
  constants: {
    ...{ w1: randomTensor(random, [20, 6, 3, 3], 0.2), b1: randomTensor(random, [20]) },
    ...{ w2: randomTensor(random, [33, 20, 1, 1], 0.2), b2: randomTensor(random, [33]) },
    ...{ w3: randomTensor(random, [33, 9], 0.2), b3: randomTensor(random, [9]) },
    ...{ w4: randomTensor(random, [36, 40], 0.2), b4: randomTensor(random, [40]) },
    ...{ w5: randomTensor(random, [5, 40], 0.2), b5: randomTensor(random, [5]) },
    tokens: ints(0, 33, 4),
  },
  nodes: [
    node('Conv', ['x', 'w1', 'b1'], 'c1', { name: 'first' }),
    node('Relu', ['c1'], 'r1'),
    node('MaxPool', ['r1'], 'p1', { kernel_shape: [2, 2], strides: [2, 2] }),
    node('Conv', ['p1', 'w2', 'b2'], 'c2', { name: 'second' }),
    node('Reshape', ['c2', 'tokens'], 's2'),
    node('Transpose', ['s2'], 't2', { perm: [0, 2, 1] }),
    node('MatMul', ['t2', 'w3'], 'm3', { name: 'third' }),
    node('Add', ['m3', 'b3'], 'a3'),
    node('Flatten', ['a3'], 'f3'),
    node('Gemm', ['f3', 'w4', 'b4'], 'g4', { name: 'fourth' }),
    node('Relu', ['g4'], 'r4'),
    node('Gemm', ['r4', 'w5', 'b5'], 'y', { name: 'last', transB: 1 }),
  ],
});

const EXACT_KERNELS = { x64quantprecision: '1', qdq_matmulnbits_accuracy_level: '1' };

/** The median over rows, since one value on a rounding tie may go either way and spoil its row. */
async function typicalError(model, optimise) {
  const actual = await oracleOutputs(
    exportOnnx(model),
    Float32Array.from(rows.flatMap((row) => [...row])),
    ROW_SHAPE,
    { optimise, settings: EXACT_KERNELS },
  );
  const errors = rows.map((row, index) => {
    const { data } = simulate(model, row).get('y');
    const error = Math.max(...data.map((value, k) => Math.abs(value - actual[index * data.length + k])));
    return error / Math.max(...data.map(Math.abs));
  });
  return errors.sort((a, b) => a - b)[rows.length / 2];
}

const WEIGHTS = [
  { bits: 32 },
  { bits: 16 },
  { bits: 12, granularity: 'tensor' },
  { bits: 8 },
  { bits: 8, granularity: 'tensor', symmetric: false },
  { bits: 8, symmetric: false },
  { bits: 8, blockSize: 16 },
  { bits: 6 },
  { bits: 4 },
  { bits: 4, granularity: 'tensor', symmetric: false },
  { bits: 4, symmetric: false },
  { bits: 4, blockSize: 16 },
  { bits: 3, blockSize: 4, symmetric: false },
];
const ACTIVATIONS = [
  { bits: 32 },
  { bits: 16 },
  { bits: 12 },
  { bits: 8 },
  { bits: 8, grid: { symmetric: true } },
  { bits: 4 },
];

for (const weights of WEIGHTS) {
  test(`weights ${JSON.stringify(weights)} mean the same in ONNX Runtime, optimised or not`, async () => {
    for (const activations of ACTIVATIONS) {
      const model = quantized(network, rows, { weights, ...activations });
      for (const optimise of [false, true]) {
        const error = await typicalError(model, optimise);
        // A coarse int32 bias moves a few values across a rounding boundary.
        const tolerance = weights.bits === 6 ? 2e-2 : 1e-4;
        assert.ok(error < tolerance, `${JSON.stringify(activations)}, optimise ${optimise}: off by ${error}`);
      }
    }
  });
}

test('ONNX Runtime fuses every INT8 layer into an integer kernel', async () => {
  const operators = await optimisedOperators(exportOnnx(quantized(network, rows)));
  const layers = operators.filter((op) => /Conv|Gemm|MatMul/.test(op));
  assert.deepEqual(layers, ['QLinearConv', 'QLinearConv', 'MatMulIntegerToFloat', 'QGemm', 'QGemm']);
});

test('a convolution is fused also when its grid reaches beyond the clamp that follows it', async () => {
  const model = quantized(network, rows);
  const grid = model.activations.get('p1');
  const wider = { ...model, activations: new Map(model.activations).set('p1', { ...grid, zeroPoint: 20 }) };
  const operators = await optimisedOperators(exportOnnx(wider));
  assert.deepEqual(
    operators.filter((op) => op.endsWith('Conv')),
    ['QLinearConv', 'QLinearConv'],
  );
  assert.ok((await typicalError(wider, true)) < 1e-4);
});

test('the opset and the stored types are the least that the grids need', () => {
  const cases = [
    [{ weights: { bits: 32 }, bits: 32 }, 13, undefined],
    [{ weights: { bits: 8 }, bits: 8 }, 13, [2, 1080]],
    [{ weights: { bits: 6 }, bits: 4 }, 13, [3, 1080]],
    [{ weights: { bits: 8, blockSize: 2 }, bits: 8 }, 21, [3, 1080]],
    [{ weights: { bits: 4 }, bits: 8 }, 21, [22, 540]],
    [{ weights: { bits: 12 }, bits: 12 }, 21, [5, 2160]],
  ];
  for (const [options, opset, stored] of cases) {
    const { opsetImport, graph } = onnx.ModelProto.decode(exportOnnx(quantized(network, rows, options)));
    const codes = graph.initializer.find(({ name }) => name === 'first.weight.codes');
    assert.equal(Number(opsetImport[0].version), opset);
    assert.deepEqual(codes && [codes.dataType, codes.rawData.length], stored);
  }
});

test('a quantized layer needs only the shape of its float weight', () => {
  const model = quantized(network, rows);
  const emptied = layersOf(model.graph).map((layer) => ({
    ...layer,
    weight: floatTensor(layer.weight.shape, new Float32Array()),
  }));
  assert.deepEqual(exportOnnx({ ...model, graph: withLayers(model.graph, emptied) }), exportOnnx(model));
});

test('a bias far above the products survives, whatever kind of layer holds it', async () => {
  const layers = {
    Conv: [[1, 1, 1], [1, 1, 1, 1], (x, w, b, y) => [node('Conv', [x, w, b], y)]],
    Gemm: [[1], [1, 1], (x, w, b, y) => [node('Gemm', [x, w, b], y)]],
    MatMul: [[1, 1], [1, 1], (x, w, b, y) => [node('MatMul', [x, w], `${y}0`), node('Add', [`${y}0`, b], y)]],
  };
  for (const [op, [rowShape, shape, layer]] of Object.entries(layers)) {
    const bytes = buildOnnx({
      inputs: { x: [1, ...rowShape] },
      outputs: { y: [1, ...rowShape] },
      constants: {
        tiny: tensor(shape, [1e-7]),
        five: tensor([1], [5]),
        one: tensor(shape, [1]),
        zero: tensor([1], [0]),
      },
      nodes: [...layer('x', 'tiny', 'five', 'h'), ...layer('h', 'one', 'zero', 'y')],
    });
    const row = Float32Array.of(1);
    for (const optimise of [false, true]) {
      const [y] = await oracleOutputs(exportOnnx(quantized(bytes, [row])), row, rowShape, { optimise });
      assert.ok(Math.abs(y - 5) < 1e-3, `${op}, optimise ${optimise}: ${y}`);
    }
  }
});
