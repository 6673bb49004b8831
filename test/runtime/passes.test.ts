/** The kernels between the layers, and those that prepare rows, against plain loops. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { FlatRowReader } from '../../core/data/flat-rows.ts';
import { preprocessor } from '../../core/data/preprocess.ts';
import { layersOf } from '../../core/graph/layer.ts';
import { prepareModel } from '../../core/graph/prepare.ts';
import { integerGrid, quantizeWeights } from '../../core/grids/integer.ts';
import { importOnnx } from '../../core/onnx/import.ts';
import { compile } from '../../core/runtime/program.ts';
import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, node, randomTensor } from '../support/build-onnx.ts';

const { fround } = Math;
const modelOf = (parts) => prepareModel(importOnnx(buildOnnx(parts)));
const sumOf = (values) => [...values].reduce((sum, value) => sum + value, 0);

/** Rows with runs of zeros, so that some whole blocks are skipped. */
function sparseRows(random, length) {
  let isZero = false;
  return random.normals(length).map((x) => {
    if (random.below(9) === 0) isZero = !isZero;
    return isZero ? 0 : x;
  });
}

test('measuring leaves a row’s scores as they are, and its sums are right and the same in any batch', () => {
  for (let seed = 0; seed < 60; seed++) {
    const random = new Random(seed);
    const [width, channels, count] = [1 + random.below(150), 2 + random.below(40), 6];
    const float = modelOf({
      inputs: { x: ['n', width] },
      outputs: { y: ['n', channels] },
      constants: { w: randomTensor(random, [channels, width]) },
      nodes: [node('Gemm', ['x', 'w'], 'y', { name: 'dense', transB: 1 })],
    });
    // Wide codes and blocks both split the layer into passes over parts of the input.
    const [bits, blockSize] = [[8], [14], [8, 1 + random.below(width)]][seed % 3];
    const weights = quantizeWeights(layersOf(float.graph)[0].weight.data, channels, { bits, blockSize });
    const grid = integerGrid({ lower: -2, upper: 3 }, bits);
    const model = { ...float, weights: new Map([['dense', weights]]), activations: new Map([['x', grid]]) };
    const gauge = { centre: random.normals(width), weights: random.normals(width) };
    const [plain, measuring] = [
      compile(model, { keep: ['x'] }),
      compile(model, { measure: new Map([['x', gauge]]) }),
    ];
    const sums = measuring.arena.view(Float32Array, measuring.probes.get('x').sums.address, 4 * count);
    const rows = sparseRows(random, count * width);
    plain.run(rows, count);
    measuring.run(rows, count);
    const inBatch = sums.slice();
    assert.deepEqual(measuring.read('y'), plain.read('y'), `seed ${seed}`);

    for (let row = 0; row < count; row++) {
      const ofRow = (values, size) => values.subarray(row * size, (row + 1) * size);
      const [given, rounded] = [ofRow(rows, width), ofRow(plain.read('x'), width)];
      measuring.run(given, 1);
      assert.deepEqual(measuring.read('y'), ofRow(plain.read('y'), channels), `seed ${seed}`);
      assert.deepEqual(sums.subarray(0, 3), ofRow(inBatch, 4).subarray(0, 3));
      const terms = [
        (x, i) => x - given[i],
        (x, i) => x - gauge.centre[i],
        (x, i) => (x - gauge.centre[i]) * gauge.weights[i],
      ];
      for (const [i, term] of terms.entries()) {
        const exact = sumOf(Array.from(rounded, (x, at) => term(x, at) ** 2));
        // The certificate allows this many roundings.
        assert.ok(Math.abs(sums[i] - exact) <= exact * (width + 32) * 2 ** -24, `seed ${seed}, sum ${i}`);
      }
    }
  }
});

test('a mean over neighbouring axes equals the sum in float64, in either layout', () => {
  const random = new Random(1);
  const shape = [5, 3, 7];
  for (const axes of [[1], [2], [3], [2, 3], [-1, -2], [1, 2]]) {
    for (const before of ['Relu', 'MaxPool']) {
      const model = modelOf({
        inputs: { x: ['n', ...shape] },
        outputs: { y: { shape: undefined } },
        nodes: [
          node(before, ['x'], 'held', before === 'MaxPool' ? { kernel_shape: [1, 1] } : {}),
          node('ReduceMean', ['held'], 'mean', { axes }),
          node('Flatten', ['mean'], 'y'),
        ],
      });
      const rows = random.normals(3 * 105).map(Math.abs);
      const program = compile(model);
      program.run(rows, 3);
      const isKept = (axis) => !axes.includes(axis + 1) && !axes.includes(axis - 3);
      const groups = Map.groupBy(rows, (_, i) =>
        [
          Math.floor(i / 105),
          ...[21, 7, 1].map((step, axis) => isKept(axis) && Math.floor(i / step) % shape[axis]),
        ].join(),
      );
      const means = Float32Array.from(groups.values(), (group) => sumOf(group) / group.length);
      assert.deepEqual(program.read(model.signature.logits), means, `${before}, axes ${axes}`);
    }
  }
});

test('a product of two activations equals the plain sum, whatever is left of a tile', () => {
  const random = new Random(3);
  for (let trial = 0; trial < 40; trial++) {
    const [lines, depth, columns] = [10, 6, 20].map((most) => 1 + random.below(most));
    const model = modelOf({
      inputs: { a: ['n', lines, depth], b: ['n', depth, columns] },
      outputs: { y: { shape: undefined } },
      nodes: [node('MatMul', ['a', 'b'], 'product'), node('Flatten', ['product'], 'y')],
    });
    const { width, logits } = model.signature;
    const rows = random.normals(2 * width);
    const program = compile(model);
    program.run(rows, 2);
    const expected = new Float32Array(2 * lines * columns).map((_, at) => {
      const row = rows.subarray(Math.floor(at / (lines * columns)) * width);
      const [line, column] = [Math.floor(at / columns) % lines, at % columns];
      let sum = 0;
      for (let k = 0; k < depth; k++)
        sum = fround(sum + fround(row[line * depth + k] * row[lines * depth + k * columns + column]));
      return sum;
    });
    assert.deepEqual(program.read(logits), expected, `${lines} × ${depth} × ${columns}`);
  }
});

test('preprocessing rounds each step to float32, in rows of any width', () => {
  const random = new Random(2);
  for (const width of [3, 2048, 2049, 4501]) {
    const [mean, deviation, rows] = [width, width, 2 * width].map((length) => random.normals(length));
    const expected = rows.map(
      (x, i) => fround(fround(fround(x * fround(0.3)) / 255) - mean[i % width]) / deviation[i % width],
    );
    preprocessor({ scale: 0.3, divide: 255, mean: [...mean], deviation: [...deviation] }, [width])(rows);
    assert.deepEqual(rows, expected);
  }
});

test('the short cut for flat rows passes on any row that is not finite, wherever the fault is', () => {
  for (const width of [1, 6, 2051]) {
    const reader = new FlatRowReader({ inputs: [{ name: 'x', rowShape: [width], integer: false }] });
    const good = new Float32Array(width).fill(3e38);
    for (const [i, fault] of [NaN, Infinity, -Infinity].entries()) {
      assert.equal(reader.read([good, good.with([0, width >> 1, -1][i], fault)]), undefined);
      assert.deepEqual(reader.read([good]).values, good);
    }
  }
});
