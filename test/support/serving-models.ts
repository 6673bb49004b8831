import { npyHeader } from '../../core/data/write.ts';
import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, node, randomTensor } from './build-onnx.ts';
import { npyOf } from './corpus.ts';

const RECIPE = { method: 'nearest', ladder: [8], certificate: 'per-input' };

/** The parts of a job for a two-layer network of any size, with ten classes. */
export function perceptronJob({ width, hidden, seed = 1, rows = 32 }) {
  const random = new Random(seed);
  const model = buildOnnx({
    inputs: { x: ['n', width] },
    outputs: { y: ['n', 10] },
    constants: {
      first: randomTensor(random, [hidden, width], 0.03),
      second: randomTensor(random, [10, hidden], 0.1),
    },
    nodes: [
      node('Gemm', ['x', 'first'], 'a', { transB: 1 }),
      node('Relu', ['a'], 'b'),
      node('Gemm', ['b', 'second'], 'y', { transB: 1 }),
    ],
  });
  return { model, calibration: npyOf(random.normals(rows * width), [rows, width]), recipe: RECIPE };
}

export const SLOW_ROW = [1, 24, 24];

/** A small file whose rows take ten million multiply-adds each. */
export function slowJob() {
  const random = new Random(1);
  const model = buildOnnx({
    inputs: { x: ['n', ...SLOW_ROW] },
    outputs: { y: ['n', 10] },
    constants: {
      first: randomTensor(random, [32, 1, 3, 3], 0.3),
      second: randomTensor(random, [32, 32, 5, 5], 0.03),
      last: randomTensor(random, [10, 32]),
    },
    nodes: [
      node('Conv', ['x', 'first'], 'a'),
      node('Relu', ['a'], 'b'),
      node('Conv', ['b', 'second'], 'c'),
      node('GlobalAveragePool', ['c'], 'mean'),
      node('Flatten', ['mean'], 'flat'),
      node('Gemm', ['flat', 'last'], 'y', { transB: 1 }),
    ],
  });
  return { model, calibration: slowRows(8), recipe: RECIPE };
}

export function slowRows(count: number) {
  const pixels = Uint8Array.from({ length: count * 24 * 24 }, (_, at) => (at * at) % 7);
  return Buffer.concat([npyHeader('u1', [count, ...SLOW_ROW]), pixels]);
}
