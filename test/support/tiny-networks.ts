import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, ints, node, randomTensor, tensor } from './build-onnx.ts';

const gemm = (from, layer, to) => node('Gemm', [from, `w${layer}`, `b${layer}`], to, { transB: 1 });

/** Small classifiers of two inputs, one for each kind of unit that a global bound can hold. */
export function tinyNetwork(kind: string, seed: number, width = 4) {
  const random = new Random(seed);
  const layer = (name, ...shape) => ({
    [`w${name}`]: randomTensor(random, shape, 1),
    [`b${name}`]: randomTensor(random, [shape[0]], 0.4),
  });
  const hidden = [gemm('x', 1, 'p1'), node('Relu', ['p1'], 'z1'), gemm('z1', 2, 'p2')];
  const dense = { ...layer(1, width, 2), ...layer(2, width, width) };
  const pooled = (op) => ({
    classes: 2,
    constants: { ...layer(1, 4, 2), shape: ints(-1, 1, 4), ...layer(2, 2, 1, 2), ...layer(3, 2, 4) },
    nodes: [
      gemm('x', 1, 'p1'),
      node('Reshape', ['p1', 'shape'], 'line'),
      node('Conv', ['line', 'w2', 'b2'], 'p2', { pads: [1, 0] }),
      node('Relu', ['p2'], 'z2'),
      node(op, ['z2'], 'pooled', { kernel_shape: [2], strides: [2] }),
      node('Transpose', ['pooled'], 'turned', { perm: [0, 2, 1] }),
      node('Flatten', ['turned'], 'flat'),
      gemm('flat', 3, 'y'),
    ],
  });
  const kinds = {
    dense: () => ({
      classes: 3,
      constants: { ...dense, ...layer(3, 3, width) },
      nodes: [...hidden, node('Relu', ['p2'], 'z2'), gemm('z2', 3, 'y')],
    }),
    residual: () => ({
      classes: 2,
      constants: { ...dense, ...layer(3, 2, width), shift: tensor([], [0.25]) },
      nodes: [
        node('Sub', ['x', 'shift'], 'centred'),
        gemm('centred', 1, 'p1'),
        ...hidden.slice(1),
        node('Add', ['p2', 'p1'], 'sum'),
        node('Relu', ['sum'], 'z2'),
        gemm('z2', 3, 'logits'),
        node('Softmax', ['logits'], 'y'),
      ],
    }),
    sigmoid: () => ({
      classes: 1,
      constants: { ...dense, ...layer(3, 1, width) },
      nodes: [...hidden, node('Relu', ['p2'], 'z2'), gemm('z2', 3, 'logit'), node('Sigmoid', ['logit'], 'y')],
    }),
    maxima: () => pooled('MaxPool'),
    means: () => pooled('AveragePool'),
  };
  const { classes, ...graph } = kinds[kind]();
  return buildOnnx({ inputs: { x: ['batch', 2] }, outputs: { y: ['batch', classes] }, ...graph });
}

/** Every pair of these coordinates, as rows. */
export function lattice(coordinates: number[]) {
  return Float32Array.from(coordinates.flatMap((x) => coordinates.flatMap((y) => [x, y])));
}

export const evenly = (count: number, lower: number, upper: number) =>
  Array.from({ length: count }, (_, i) => lower + ((upper - lower) * i) / (count - 1));
