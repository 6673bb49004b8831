import { buildOnnx, ints, node, randomTensor, scalar, tensor } from './build-onnx.ts';

const ACTIVATIONS = ['Relu', 'Relu', 'Relu', 'Clip', 'LeakyRelu', 'Tanh', 'Sigmoid', 'none'];

/**
 * A small seeded classifier that mixes every kind of node which the kernels and the bounds treat
 * apart: odd channel counts, groups, strides, dilation, padding, pooling, residuals and joins.
 */
export function randomNetwork(random, { blocks = 3, classes = 2 + random.below(4), wide = false } = {}) {
  const pick = (choices) => choices[random.below(choices.length)];
  const [nodes, constants] = [[], {}];
  const constant = (value) => {
    const name = `c${Object.keys(constants).length}`;
    constants[name] = value;
    return name;
  };
  const add = (op, inputs, attributes = {}) => {
    const name = `${op}${nodes.length}`;
    nodes.push(node(op, inputs, `${name}.out`, { name, ...attributes }));
    return `${name}.out`;
  };
  const weights = (shape) =>
    constant(randomTensor(random, shape, Math.sqrt(2 / shape.slice(1).reduce((a, b) => a * b, 1))));
  const bias = (count) => constant(randomTensor(random, [count], 0.3));
  const positive = (count) =>
    constant(
      tensor(
        [count],
        Array.from({ length: count }, () => random.between(0.3, 2)),
      ),
    );
  const activate = (value) => {
    const op = pick(ACTIVATIONS);
    if (op === 'Clip') return add(op, [value, constant(scalar(pick([0, -1]))), constant(scalar(2))]);
    return op === 'none' ? value : add(op, [value]);
  };
  const normalize = (value, count) =>
    add('BatchNormalization', [value, bias(count), bias(count), bias(count), positive(count)]);

  const rowShape = [pick([1, 2, 3, 4]), 3 + random.below(5), 3 + random.below(5)];
  let [x, [channels, ...plane]] = ['x', rowShape];
  const BLOCKS = {
    convolve() {
      const group = pick([1, 1, 1, channels, channels % 2 ? 1 : 2]);
      const outputs = group * (group > 2 ? pick([1, 1, 2]) : wide ? pick([8, 12, 17]) : pick([1, 3, 4, 6]));
      const [kernel, strides, dilations] = [
        [1, 2, 3],
        [1, 1, 2],
        [1, 1, 2],
      ].map((choices) => plane.map(() => pick(choices)));
      const reach = kernel.map((size, axis) => (size - 1) * dilations[axis] + 1);
      const before = plane.map(() => random.below(2));
      const after = plane.map((extent, axis) =>
        Math.max(random.below(2), reach[axis] - extent - before[axis]),
      );
      const parameters = [
        weights([outputs, channels / group, ...kernel]),
        ...(random.below(4) ? [bias(outputs)] : []),
      ];
      x = add('Conv', [x, ...parameters], { group, strides, dilations, pads: [...before, ...after] });
      plane = plane.map(
        (extent, axis) => Math.floor((extent + before[axis] + after[axis] - reach[axis]) / strides[axis]) + 1,
      );
      channels = outputs;
      x = activate(random.below(3) ? x : normalize(x, channels));
    },
    residual() {
      const branch = add('Conv', [x, weights([channels, channels, 3, 3]), bias(channels)], {
        pads: [1, 1, 1, 1],
      });
      x = activate(
        add(
          pick(['Add', 'Add', 'Sub']),
          pick([
            [branch, x],
            [x, branch],
          ]),
        ),
      );
    },
    pool() {
      // Runtimes disagree on a Pad right before a pool, so such a model gets no proof.
      if (x.startsWith('Pad')) x = add('Relu', [x]);
      const [op, stride] = [pick(['MaxPool', 'AveragePool']), pick([1, 2])];
      const counting = op === 'MaxPool' ? {} : { count_include_pad: random.below(2) };
      x = add(op, [x], { kernel_shape: [2, 2], strides: [stride, stride], pads: [1, 0, 0, 1], ...counting });
      plane = plane.map((extent) => Math.floor((extent - 1) / stride) + 1);
    },
    join() {
      x = add('Concat', [x, activate(add('Conv', [x, weights([3, channels, 1, 1])]))], { axis: 1 });
      channels += 3;
    },
    pad() {
      x = add('Pad', [x, constant(ints(0, 1, 0, 1, 0, 0, 1, 0)), constant(scalar(pick([0, 0.5])))]);
      [channels, plane] = [channels + 1, plane.map((extent) => extent + 1)];
    },
    transpose() {
      x = add('Transpose', [x], { perm: [0, 3, 1, 2] });
      [channels, plane] = [plane[1], [channels, plane[0]]];
    },
    rescale() {
      x = random.below(2)
        ? normalize(x, channels)
        : add(pick(['Mul', 'Sub']), [constant(randomTensor(random, [plane[0], 1], 1)), x]);
    },
  };
  for (let block = 0; block < blocks; block++)
    BLOCKS[pick(['convolve', 'convolve', 'convolve', ...Object.keys(BLOCKS)])]();

  if (random.below(4) === 0) [x, plane] = [add('GlobalAveragePool', [x]), [1, 1]];
  const [features, hidden] = [channels * plane[0] * plane[1], 3 + random.below(wide ? 40 : 8)];
  x = activate(add('Gemm', [add('Flatten', [x]), weights([hidden, features]), bias(hidden)], { transB: 1 }));
  x = add('Gemm', [x, weights([classes, hidden]), constant(randomTensor(random, [classes], 0.02))], {
    transB: 1,
  });
  const model = buildOnnx({
    inputs: { x: ['batch', ...rowShape] },
    outputs: { [x]: ['batch', classes] },
    nodes,
    constants,
  });
  const width = rowShape.reduce((a, b) => a * b);
  return { model, rowShape, width, classes, rows: (count: number) => random.normals(count * width) };
}
