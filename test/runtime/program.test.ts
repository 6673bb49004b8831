import assert from 'node:assert/strict';
import { test } from 'node:test';
import { placeQuantizers } from '../../core/calibration/placement.ts';
import { layersOf, withLayers } from '../../core/graph/layer.ts';
import { prepareModel, staticGraphOf } from '../../core/graph/prepare.ts';
import { integerGrid, quantizeWeights } from '../../core/grids/integer.ts';
import { roundToGrid } from '../../core/grids/round.ts';
import { dequantize } from '../../core/grids/weights.ts';
import { importOnnx } from '../../core/onnx/import.ts';
import { compile } from '../../core/runtime/program.ts';
import { runReference } from '../../core/runtime/reference.ts';
import { Random } from '../../core/tensor/random.ts';
import { floatTensor } from '../../core/tensor/tensor.ts';
import { buildOnnx, node, tensor } from '../support/build-onnx.ts';
import { corpusModel, corpusNames, needsCorpus } from '../support/corpus.ts';
import { oracleOutputs } from '../support/onnx-runtime.ts';
import { randomNetwork } from '../support/random-network.ts';
import { largestGap } from '../support/statistics.ts';

const scaleOf = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 1e-6);

function runAll(model, values, { batch = Infinity, value = model.signature.logits, ...options } = {}) {
  const program = compile(model, options);
  const { width } = model.signature;
  const step = Math.min(batch, program.capacity);
  const parts = [];
  for (let row = 0; row < values.length / width; row += step) {
    program.run(values.subarray(row * width), Math.min(step, values.length / width - row));
    parts.push(program.read(value).slice());
  }
  const all = new Float32Array(parts.reduce((length, part) => length + part.length, 0));
  for (const [index, part] of parts.entries()) all.set(part, index * parts[0].length);
  return all;
}

function quantized(model, random, bits) {
  const layers = layersOf(model.graph);
  const options = [{}, {}, { symmetric: false }, { granularity: 'tensor' }, { blockSize: 3 }][
    random.below(5)
  ];
  const weights = new Map(
    layers.map(({ name, weight, channels, fanIn }) => [
      name,
      quantizeWeights(weight.data, channels, { bits, taps: fanIn / weight.shape[1], ...options }),
    ]),
  );
  const placed = placeQuantizers(
    model,
    layers.map(({ name }) => ({ name, activationBits: bits })),
  );
  const range = (value) => ({ lower: /Relu|Sigmoid/.test(value) ? 0 : -3, upper: random.between(2, 8) });
  return {
    ...model,
    weights,
    activations: new Map([...placed.keys()].map((value) => [value, integerGrid(range(value), bits)])),
  };
}

test('float kernels match ONNX Runtime on random networks, whatever the batch', async () => {
  for (let seed = 0; seed < 60; seed++) {
    const { model: bytes, rowShape, rows } = randomNetwork(new Random(seed), { wide: seed % 2 === 0 });
    const [model, values] = [prepareModel(importOnnx(bytes)), rows(7)];
    const [expected, actual] = [await oracleOutputs(bytes, values, rowShape), runAll(model, values)];
    assert.ok(largestGap(actual, expected) <= 1e-5 * (1 + scaleOf(expected)), `seed ${seed}`);
    assert.deepEqual(runAll(model, values, { batch: 1 }), actual, `seed ${seed}`);
  }
});

test('integer kernels match the plain rules on rounded values, node by node', () => {
  for (let seed = 0; seed < 60; seed++) {
    const random = new Random(1000 + seed);
    const { model: bytes, rows } = randomNetwork(random, { wide: seed % 2 === 0 });
    const rung = quantized(prepareModel(importOnnx(bytes)), random, [8, 8, 4, 12, 16][seed % 5]);
    const graph = staticGraphOf(rung);
    const rounded = withLayers(
      graph,
      layersOf(graph).map((layer) => ({
        ...layer,
        weight: floatTensor(layer.weight.shape, dequantize(rung.weights.get(layer.name))),
      })),
    );
    const row = rows(1);
    const program = compile(rung, { keep: [...rung.activations.keys()] });
    program.run(row, 1);

    // Each quantized value is taken from the kernels, so that a tie rounded the other way does not spread.
    const known = new Map([['x', floatTensor(graph.types.get('x').shape, row.slice())]]);
    const compare = (value) => {
      const [expected, grid] = [known.get(value).data, rung.activations.get(value)];
      if (grid) roundToGrid(expected, grid);
      if (!grid && value !== rung.signature.logits) return;
      const actual = program.read(value);
      const noise = 1e-5 * (1 + scaleOf(expected));
      assert.ok(largestGap(actual, expected) <= noise + (grid?.scale ?? 0), `seed ${seed}: ${value}`);
      const moved = actual.filter((x, i) => Math.abs(x - expected[i]) > noise).length;
      assert.ok(moved <= 1 + 0.03 * actual.length, `seed ${seed}: ${moved} codes of ${value} differ`);
      expected.set(actual);
    };
    compare('x');
    for (const each of graph.nodes) {
      known.set(each.outputs[0], runReference({ ...rounded, nodes: [each] }, known).get(each.outputs[0]));
      compare(each.outputs[0]);
    }
  }
});

test('sums that would overflow 32 bits are split', () => {
  for (const [bits, inputs] of [
    [12, 3001],
    [16, 700],
    [16, 2],
    [8, 70000],
  ]) {
    const bytes = buildOnnx({
      inputs: { x: ['n', inputs] },
      outputs: { y: ['n', 2] },
      constants: {
        w: tensor(
          [2, inputs],
          Array.from({ length: 2 * inputs }, (_, i) => (i < inputs ? 1 : -1)),
        ),
      },
      nodes: [node('Gemm', ['x', 'w'], 'y', { name: 'sum', transB: 1 })],
    });
    const model = prepareModel(importOnnx(bytes));
    const weights = new Map([['sum', quantizeWeights(layersOf(model.graph)[0].weight.data, 2, { bits })]]);
    const rung = {
      ...model,
      weights,
      activations: new Map([['x', integerGrid({ lower: 0, upper: 1 }, bits)]]),
    };
    assert.ok(
      largestGap(runAll(rung, new Float32Array(inputs).fill(1)), [inputs, -inputs]) < 1e-5 * inputs,
      `${bits} bits`,
    );
  }
});

test('attention kernels match ONNX Runtime', async () => {
  const random = new Random(9);
  const bytes = buildOnnx({
    inputs: { x: ['n', 2, 5, 11] },
    outputs: { y: ['n', 2, 5, 11] },
    constants: {
      mask: tensor(
        [5, 5],
        Array.from({ length: 25 }, (_, i) => (i % 5 > i / 5 ? -Infinity : 0)),
      ),
    },
    nodes: [
      node('Transpose', ['x'], 'keys', { perm: [0, 1, 3, 2] }),
      node('MatMul', ['x', 'keys'], 'scores'),
      node('Add', ['scores', 'mask'], 'masked'),
      node('Softmax', ['masked'], 'shares'),
      node('Sigmoid', ['x'], 'gate'),
      node('MatMul', ['shares', 'gate'], 'y'),
    ],
  });
  const values = random.normals(3 * 110).map((x, i) => x * [0.3, 1, 30][Math.floor(i / 110)]);
  const actual = runAll(prepareModel(importOnnx(bytes)), values);
  assert.ok(largestGap(actual, await oracleOutputs(bytes, values, [2, 5, 11])) < 2e-6);
});

test('every corpus model gives its reference outputs', needsCorpus, () => {
  for (const name of corpusNames) {
    const { bytes, rows, expected } = corpusModel(name);
    const { shape, data } = expected();
    const { values, rowShape } = rows('test', shape[0]);
    const model = prepareModel(importOnnx(bytes), name === 'stories260k' ? [rowShape] : undefined);
    const value = model.graph.outputs[0].name;
    assert.ok(
      largestGap(runAll(model, values, { value, keep: [value] }), data) <= 1e-4 * scaleOf(data),
      name,
    );
  }
});
