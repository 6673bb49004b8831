import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, ints, node, randomTensor, scalar, tensor } from './build-onnx.ts';
import { npyOf } from './corpus.ts';

export const WIDTH = 3;
export const rowsOf = (seed: number, count: number) => new Random(seed).normals(WIDTH * count);
export const fileOf = (seed: number, count: number) => npyOf(rowsOf(seed, count), [count, WIDTH]);

/** Two layers from `x` through `hidden` to `z`, which has `scores` logits, and then `nodes`. Outputs are float32 unless given as `[name, type]`. */
export function classifierWith(scores: number, nodes, outputs, constants = {}) {
  const random = new Random(scores);
  return buildOnnx({
    inputs: { x: ['n', WIDTH] },
    outputs: Object.fromEntries(
      outputs.map((output) => [output].flat()).map(([name, type = 'float32']) => [name, { type }]),
    ),
    constants: {
      w1: randomTensor(random, [WIDTH, 8]),
      w2: randomTensor(random, [8, scores], 1),
      b2: randomTensor(random, [scores], 0.1),
      ...constants,
    },
    nodes: [
      node('Gemm', ['x', 'w1'], 'sums'),
      node('Relu', ['sums'], 'hidden'),
      node('Gemm', ['hidden', 'w2', 'b2'], 'z'),
      ...nodes,
    ],
  });
}

/** The models behind `fixtures/bundles/0.1.0-*.sq`. Release 0.1.0 gave each of them proofs. */
export const RELEASED_MODELS = {
  'threshold-label': classifierWith(
    1,
    [node('Sigmoid', ['z'], 'p'), node('Greater', ['p', 'cut'], 'label')],
    [['label', 'bool'], 'p'],
    { cut: scalar(0.8) },
  ),
  residual: classifierWith(WIDTH, [node('Add', ['z', 'x'], 'y')], ['y']),
  'folded-chain': classifierWith(2, [node('Mul', ['z', 'two'], 'a'), node('Sub', ['a', 'two'], 'y')], ['y'], {
    two: scalar(2),
  }),
  'computed-bias': classifierWith(
    2,
    [node('ReduceSum', ['terms', 'last'], 'bias', { keepdims: 0 }), node('Add', ['z', 'bias'], 'y')],
    ['y'],
    { terms: tensor([2, 3], [1e8, 1, -1e8, 0, 0, 0]), last: ints(1) },
  ),
};
