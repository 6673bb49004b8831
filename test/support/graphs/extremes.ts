import { idle, normalize, spread } from './blocks.ts';

/* Blocks whose constants or attributes tempt a runtime to compute something else than we do. */

/** Factors that cancel, with a value between them that overflows or underflows. */
function detour(g) {
  g.project(2 + g.random.below(4));
  const factor = 10 ** g.pick([8, 19, 30, 37, 38, 38, -12, -30, -37]);
  const by = (value) =>
    g.oneIn(3) ? g.apply('Div', [g.scalar(1 / value)]) : g.apply('Mul', [g.scalar(value)]);
  if (g.oneIn(4)) g.apply('Gemm', [g.normals([g.shape[0], g.shape[0]])], { alpha: factor });
  else by(factor);
  by(1 / factor);
}

/** An offset that swallows the value's low bits, and is then taken off again. */
function offset(g) {
  g.project(2 + g.random.below(4));
  const size = 10 ** g.pick([3, 5, 7]);
  const large = g.floats(g.shape, () => size * g.random.between(1, 2));
  g.apply('Add', [large]);
  const ones = g.floats(g.shape, () => 1);
  if (g.oneIn(2)) g.apply('Sub', [large]);
  else g.apply('BatchNormalization', [ones, g.normals(g.shape), large, ones]);
}

/** A bias that the file computes from constants, most of which cancel. */
export function computedBias(g) {
  g.project(2 + g.random.below(4));
  const [width] = g.shape;
  const size = 10 ** (g.type === 'float64' ? g.pick([1, 6, 9]) : g.pick([0, 4, 6, 7]));
  const large = Array.from({ length: 16 * width }, () => size * g.random.normal());
  const terms = g.floats([width, 33], (i) => {
    const [row, place] = [Math.floor(i / 33), i % 33];
    return place === 16
      ? g.random.normal()
      : Math.sign(16 - place) * large[16 * row + Math.abs(16 - place) - 1];
  });
  const forms = [
    () =>
      g.add('Sub', [
        g.floats([width], (i) => large[i] + g.random.normal()),
        g.floats([width], (i) => large[i]),
      ]),
    () => g.addWithAxes('ReduceSum', terms, [1], { keepdims: 0 }),
    () => g.add('MatMul', [terms, g.floats([33], () => 1)]),
    () =>
      g.add('Mul', [
        g.add('Sub', [g.add('Exp', [g.normals([width], 1 / size)]), g.scalar(1)]),
        g.scalar(size),
      ]),
  ];
  g.apply('Add', [g.pick(forms)()]);
}

/** α·(exp(x) − 1) near zero, where the difference keeps few bits. */
function steepExponential(g) {
  const [op, alpha] = [
    g.pick(['Elu', 'Elu', 'Selu', g.opset < 12 ? 'Elu' : 'Celu']),
    10 ** g.pick([3, 5, 6]),
  ];
  g.project(2 + g.random.below(3));
  if (op !== 'Celu') g.apply('Mul', [g.scalar(1 / alpha)]);
  g.apply(op, [], { alpha });
}

/** A window whose stride is so wide that `SAME` padding would be negative. */
function wideStride(g) {
  const extent = g.pick([7, 8]);
  g.project(extent);
  g.reshape([1, 1, extent]);
  const attributes = {
    kernel_shape: [1, 1],
    strides: [1, 4],
    auto_pad: g.pick(['SAME_UPPER', 'SAME_LOWER']),
  };
  const op = g.pick(['Conv', 'Conv', 'MaxPool', 'AveragePool']);
  g.apply(op, op === 'Conv' ? [g.normals([1, 1, 1, 1])] : [], attributes, [1, 1, 2]);
}

/** Zeros around values of either sign, then a maximum. */
function paddedMaximum(g) {
  spread(g, 3);
  const [channels, rows, columns] = g.shape;
  g.apply('Pad', [g.ints(0, 0, 1, 1, 0, 0, 1, 1)], {}, [channels, rows + 2, columns + 2]);
  if (!g.oneIn(4)) idle(g);
  g.apply('MaxPool', [], { kernel_shape: [2, 2] }, [channels, rows + 1, columns + 1]);
}

/** Square tensors, on which an optimiser that mistakes one axis for another meets no wrong shape. */
function square(g) {
  g.project(9);
  g.reshape([3, 3]);
  const turned = (value) => g.add('Transpose', [value], { perm: g.pick([undefined, [0, 1], [1, 0]]) });
  const rows = g.add('Reshape', [g.value, g.ints(-1, 3)]);
  const weight = g.oneIn(2) ? turned(g.normals([3, 3])) : g.normals([3, 3]);
  g.value = g.add(g.pick(['MatMul', 'MatMul', 'Gemm']), [
    g.batch === 1 && g.oneIn(2) ? turned(rows) : rows,
    weight,
  ]);
  if (g.batch === 1 && g.oneIn(2)) g.value = turned(g.value);
  g.apply('Reshape', [g.ints(-1, 3, 3)]);
  if (g.oneIn(2)) g.apply('Transpose', [], { perm: [0, 2, 1] });
  if (!g.oneIn(4)) normalize(g);
}

export const EXTREMES = [square, detour, offset, computedBias, steepExponential, wideStride, paddedMaximum];

/**
 * Adds a long sum of tiny terms to an input of two values. ONNX Runtime starts the sum from that input, and
 * adds 256 terms at a time, which here come to less than half of its last bit.
 */
export function longSum(g) {
  const [count, size] = [16_384, g.random.between(0.5, 1) * 2 ** -32];
  const terms = g.add('Tile', [g.value, g.ints(1, count / 2)]);
  const product = g.add('MatMul', [terms, g.floats([count, 2], (i) => (i % 2 ? -size : size))]);
  g.value = g.add('Add', g.shuffled([product, g.value]));
}
