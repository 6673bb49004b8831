import { tensor, typeCode } from '../build-onnx.ts';
import { sizeOf } from './builder.ts';

/* Each block puts a graph's newest value through operators that a certificate admits. */

const PLAIN_FUNCTIONS = 'Sigmoid Tanh Softplus Softsign Abs Neg Atan Sin Cos Erf Dropout Identity'.split(' ');
const LATER_FUNCTIONS = { HardSwish: 14, Mish: 18, Gelu: 20 };

const ACTIVATIONS = [
  ...PLAIN_FUNCTIONS.map((op) => (g) => g.apply(op)),
  ...Object.entries(LATER_FUNCTIONS).map(
    ([op, opset]) =>
      (g) =>
        g.apply(g.opset < opset ? 'Relu' : op),
  ),
  (g) => g.apply('LeakyRelu', [], { alpha: g.pick([undefined, 0, -0.5, 3]) }),
  (g) => g.apply('Elu', [], { alpha: g.pick([undefined, 0.1, -1, 5]) }),
  (g) => g.apply('Selu', [], { alpha: g.pick([undefined, 3, -1]), gamma: g.pick([undefined, 0.5, -2]) }),
  (g) => g.apply('HardSigmoid', [], { alpha: g.pick([undefined, -0.3, 2]), beta: g.pick([undefined, 0, 1]) }),
  (g) => g.apply('PRelu', [g.floats([1], () => g.pick([0.25, -1, 2]))]),
  (g) => g.apply(g.pick(['Max', 'Min']), [g.scalar(g.pick([0, -0.3, 0.7]))]),
  (g) => g.apply(g.opset < 12 ? 'Relu' : 'Celu', [], { alpha: g.opset < 12 ? undefined : g.pick([0.1, 4]) }),
  (g) => {
    const [lower, upper] = g.pick([[0, 6], [-1, 1], [0.2], [undefined, 0.5], [-2, -0.1], [0.5, -0.5]]);
    if (g.oneIn(3)) g.apply('Relu');
    g.apply('Clip', [lower === undefined ? '' : g.scalar(lower), ...(upper ? [g.scalar(upper)] : [])]);
  },
  (g) => (g.opset < 20 ? g.apply('Relu') : g.apply('Gelu', [], { approximate: 'tanh' })),
  (g) => {
    g.apply('Cast', [], { to: typeCode(g.pick(['float64', 'float64', 'float32', 'float16'])) });
    g.apply('Cast', [], { to: typeCode(g.type) });
  },
];

/** Global bounds cover no other activation than ReLU. */
export function activate(g) {
  if (g.onlyRelu || g.oneIn(5)) g.apply('Relu');
  else g.pick(ACTIVATIONS)(g);
}

/** Gives the value channels and one or two spatial axes. */
export function spread(g, rank = g.pick([2, 3, 3, 3])) {
  if (g.shape.length === rank) return;
  const shape = Array.from({ length: rank }, (_, axis) =>
    axis ? g.extent(2, 3, 4, 5) : g.extent(1, 2, 4, 16),
  );
  g.project(sizeOf(shape));
  g.reshape(shape);
}

/** The attributes of a sliding window, and the extents that it leaves. */
export function windowOf(g, { pools = false, dilates = true } = {}) {
  const plane = g.shape.slice(1);
  const kernel = plane.map((extent) => Math.min(extent, g.pick(g.side ? [1, 1, 2] : [1, 2, 2, 3])));
  const strides = plane.map(() => g.pick(g.side ? [1] : [1, 1, 2, 3]));
  const mode = g.pick(['NOTSET', 'NOTSET', 'NOTSET', 'VALID', 'SAME_UPPER', 'SAME_LOWER']);
  // ONNX Runtime has no dilated convolution with SAME padding.
  const mayDilate = dilates && (pools || !mode.startsWith('SAME'));
  const dilations = plane.map((extent, axis) =>
    mayDilate && 2 * kernel[axis] <= extent + 1 && g.oneIn(3) ? 2 : 1,
  );
  const pads = [...kernel, ...kernel].map((size) => (mode === 'NOTSET' ? g.random.below(size + !pools) : 0));
  const ceils = pools && g.oneIn(3);
  const extents = plane.map((extent, axis) => {
    if (mode.startsWith('SAME')) return Math.ceil(extent / strides[axis]);
    const room = extent + pads[axis] + pads[axis + plane.length] - (kernel[axis] - 1) * dilations[axis] - 1;
    const last = (ceils ? Math.ceil : Math.floor)(room / strides[axis]);
    return ceils && last * strides[axis] >= extent + pads[axis] ? last : last + 1;
  });
  const attributes = {
    kernel_shape: kernel,
    strides,
    dilations: dilations.includes(2) ? dilations : undefined,
    ceil_mode: ceils ? 1 : undefined,
    ...(mode === 'NOTSET' ? { pads } : { auto_pad: mode }),
  };
  return { attributes, extents };
}

function convolve(g) {
  if (g.shape.length < 2) spread(g);
  const [channels] = g.shape;
  const group = g.pick([1, 1, channels, channels % 2 ? 1 : 2]);
  const outputs = g.side ? channels : group * g.pick(group > 2 ? [1, 2] : [1, 3, 16]);
  const { attributes, extents } = windowOf(g);
  const shape = [outputs, channels / group, ...attributes.kernel_shape];
  const bias = g.oneIn(4) ? [] : [g.normals([outputs], 0.3)];
  const weight = g.normals(shape, Math.sqrt(outputs / sizeOf(shape)));
  g.apply('Conv', [weight, ...bias], { ...attributes, group }, [outputs, ...extents]);
  if (g.oneIn(3)) g.pick([normalize, rescale])(g);
  if (g.oneIn(2)) activate(g);
}

function pool(g) {
  if (g.shape.length < 2) spread(g);
  const isMaximum = g.oneIn(2);
  const { attributes, extents } = windowOf(g, { pools: true, dilates: isMaximum || g.opset >= 19 });
  const counting = isMaximum ? {} : { count_include_pad: g.random.below(2) };
  g.apply(isMaximum ? 'MaxPool' : 'AveragePool', [], { ...attributes, ...counting }, [
    g.shape[0],
    ...extents,
  ]);
}

function poolGlobally(g) {
  spread(g);
  const [op, axes] = [
    g.pick(['GlobalMaxPool', 'GlobalAveragePool', 'ReduceMean']),
    [...g.shape.keys()].slice(1),
  ];
  const shifted = axes.map((axis) => axis + 1);
  g.value = op === 'ReduceMean' ? g.addWithAxes(op, g.value, shifted) : g.add(op, [g.value]);
  g.shape = [g.shape[0], ...axes.map(() => 1)];
}

function pad(g) {
  spread(g);
  const mode = g.pick([
    'constant',
    'constant',
    'constant',
    'edge',
    'reflect',
    g.opset < 19 ? 'edge' : 'wrap',
  ]);
  const widths = () => g.shape.map((extent, axis) => (axis && extent > 1 ? g.random.below(2) : 0));
  const [before, after] = [widths(), widths()];
  if (mode === 'constant' && g.shape.at(-1) > 2 && g.oneIn(4)) after[after.length - 1] = -1;
  const fill = mode === 'constant' && g.oneIn(2) ? [g.scalar(g.pick([0, 0.5, -1]))] : [];
  const shape = g.shape.map((extent, axis) => extent + before[axis] + after[axis]);
  if (g.opset >= 18 && g.oneIn(2)) {
    const axes = g.shuffled([...g.shape.keys()]);
    const pads = g.ints(...axes.map((axis) => before[axis]), ...axes.map((axis) => after[axis]));
    g.apply('Pad', [pads, fill[0] ?? '', g.ints(...axes.map((axis) => axis + 1))], { mode }, shape);
  } else g.apply('Pad', [g.ints(0, ...before, 0, ...after), ...fill], { mode }, shape);
  if (g.oneIn(4)) idle(g);
  if (!g.oneIn(3)) g.pick([pool, convolve])(g);
}

export function normalize(g) {
  const channels = [g.shape[0]];
  const variance = g.floats(channels, () => (g.oneIn(8) ? 0 : g.random.between(0.3, 2)));
  const parameters = [g.normals(channels), g.normals(channels, 0.3), g.normals(channels, 0.3), variance];
  g.apply('BatchNormalization', parameters, { epsilon: g.pick([undefined, 1e-3, 0.5]) });
}

function rescale(g) {
  const shape = g.pick([
    [],
    g.shape,
    g.shape.slice(-1),
    g.shape.map((extent, axis) => (axis ? 1 : extent)),
    g.shape.slice(-2).fill(1, 1),
  ]);
  const constant = g.floats(
    g.oneIn(3) ? [1, ...shape].slice(g.random.below(2)) : shape,
    () => g.pick([1, -1]) * g.random.between(0.3, 2),
  );
  const op = g.pick(['Add', 'Sub', 'Mul', 'Div']);
  g.value = g.add(op, op === 'Div' ? [g.value, constant] : g.shuffled([g.value, constant]));
}

/** Constants that an optimiser may take for no-ops, on either side. */
function nearlyIdle(g) {
  const [op, neutral] = g.pick([
    ['Add', 0],
    ['Sub', 0],
    ['Mul', 1],
  ]);
  g.value = g.add(op, g.shuffled([g.value, g.floats(g.pick([[], [1]]), () => neutral + g.pick([0, 1e-4]))]));
}

function scaler(g) {
  g.flatten();
  const [offset, scale] = [0, 1].map(() => [...g.random.normals(g.shape[0])]);
  g.apply('ai.onnx.ml.Scaler', [], { offset, scale });
}

function residual(g) {
  const [skipped, [channels, ...plane]] = [g.value, g.shape];
  if (plane.length === 0) g.value = g.dense(skipped, channels, channels);
  else {
    const weight = g.normals([channels, channels, ...plane.map(() => 3)], 0.3 / Math.sqrt(channels));
    g.apply('Conv', [weight, g.normals([channels], 0.3)], { pads: [...plane, ...plane].map(() => 1) });
  }
  if (g.oneIn(3)) activate(g);
  const op = g.pick(['Add', 'Add', 'Sub', 'Sum', g.type === 'float32' ? 'Mean' : 'Add']);
  g.value = g.add(op, g.shuffled([g.value, skipped, ...(op === 'Sum' && g.oneIn(2) ? [skipped] : [])]));
  if (g.oneIn(2)) g.apply('Relu');
}

function dense(g) {
  g.project(g.extent(2, 3, 5, 8, 11));
  if (g.oneIn(4)) g.pick([normalize, rescale])(g);
  activate(g);
}

/** A MatMul along the last axis, or with its constant on the left. */
function multiply(g) {
  spread(g, 2);
  const [[rows, columns], size] = [g.shape, g.extent(2, 3, 5)];
  if (g.oneIn(2)) g.apply('MatMul', [g.normals([columns, size], 0.5)], {}, [rows, size]);
  else [g.value, g.shape] = [g.add('MatMul', [g.normals([size, rows], 0.5), g.value]), [size, columns]];
  if (g.oneIn(2)) g.pick([normalize, rescale])(g);
}

const indices = (g, shape, extent) =>
  g.constant(
    tensor(
      shape,
      Array.from({ length: sizeOf(shape) }, () => g.random.below(2 * extent) - extent),
      'int64',
    ),
  );

/** Operators that only move elements. */
const MOVES = [
  (g) => {
    const order = g.shuffled([...g.shape.keys()]);
    const shape = order.map((axis) => g.shape[axis]);
    g.apply('Transpose', [], { perm: [0, ...order.map((axis) => axis + 1)] }, shape);
  },
  (g) => {
    const [extent, step] = [g.shape.at(-1), g.pick([-1, -2, 2])];
    const limits = step < 0 ? [-1, -1000] : [0, g.pick([1000, 2n ** 63n - 1n])];
    const shape = g.shape.with(-1, Math.ceil(extent / Math.abs(step)));
    g.apply(
      'Slice',
      [...limits, -1, step].map((each) => g.ints(each)),
      {},
      shape,
    );
  },
  (g) => g.apply('Gather', [indices(g, [3], g.shape[0])], { axis: 1 }, g.shape.with(0, 3)),
  (g) =>
    g.apply('Tile', [g.ints(1, ...g.shape.map(() => 1).with(0, 2))], {}, g.shape.with(0, 2 * g.shape[0])),
  (g) => g.apply('Concat', [g.add('Relu', [g.value])], { axis: 1 }, g.shape.with(0, 2 * g.shape[0])),
  (g) => {
    g.project(6);
    const halves = g.addSeveral('Split', [g.value], 2, {
      axis: 1,
      num_outputs: g.opset < 18 ? undefined : 2,
    });
    [g.value, g.shape] = [g.add('Sub', halves), [3]];
  },
  (g) => {
    g.flatten();
    g.value = g.addWithAxes('Unsqueeze', g.value, [1]);
    if (g.oneIn(2)) g.apply('Expand', [g.ints(1, 2, 1)], {}, [2, g.shape[0]]);
    else g.value = g.addWithAxes('Squeeze', g.value, [1]);
  },
  (g) => {
    g.project(16);
    g.reshape([4, 2, 2]);
    g.apply('DepthToSpace', [], { blocksize: 2, mode: g.pick(['DCR', 'CRD']) }, [1, 4, 4]);
    if (g.oneIn(2)) g.apply('SpaceToDepth', [], { blocksize: 2 }, [4, 2, 2]);
  },
  (g) => {
    const mask = Array.from({ length: g.shape.at(-1) }, (_, i) => Number(i === 0 || g.oneIn(2)));
    const other = g.oneIn(2) ? g.scalar(0.5) : g.add('Relu', [g.value]);
    g.value = g.add('Where', [g.constant(tensor([mask.length], mask, 'bool')), g.value, other]);
  },
  (g) => {
    spread(g);
    const diagonal = g.constant(tensor([], [g.pick([0, 1])], 'int64'));
    if (g.opset >= 14) g.apply('Trilu', [diagonal], { upper: g.random.below(2) });
  },
  (g) => {
    g.project(5);
    g.apply('Transpose');
    const places = g.constant(
      tensor(
        [2, 1],
        g.pick([
          [0, 3],
          [4, 1],
          [2, 2],
        ]),
        'int64',
      ),
    );
    g.apply('ScatterND', [places, g.add('GatherND', [g.value, indices(g, [2, 1], 5)])]);
    g.apply('Transpose');
  },
  (g) => {
    g.flatten();
    if (g.batch === 1) g.apply('GatherElements', [indices(g, [1, 4], g.shape[0])], { axis: 1 }, [4]);
  },
];

/** Nodes that change nothing. An optimiser removes them, and then finds their neighbours side by side. */
export function idle(g) {
  const axes = [0, ...g.shape.map((_, axis) => axis + 1)];
  const swapped = g.shape.length > 1 ? axes.with(-1, axes.at(-2)).with(-2, axes.at(-1)) : [1, 0];
  g.pick([
    () => g.apply(g.pick(['Identity', 'Dropout'])),
    () => g.apply(g.pick(['Add', 'Sub']), [g.scalar(0)]),
    () => g.apply(g.pick(['Mul', 'Div']), [g.scalar(1)]),
    () => g.apply('Expand', [g.ints(1)]),
    () => g.apply('Slice', [g.ints(0), g.ints(2n ** 63n - 1n), g.ints(1)]),
    () => g.reshape(g.shape),
    () => g.apply('Transpose', [], { perm: axes }),
    () => {
      for (const perm of [swapped, swapped]) g.apply('Transpose', [], { perm });
    },
  ])();
}

const move = (g) => g.pick(MOVES)(g);

export const BLOCKS = [
  dense,
  convolve,
  convolve,
  pool,
  poolGlobally,
  pad,
  normalize,
  rescale,
  residual,
  multiply,
  activate,
  activate,
  activate,
  activate,
  move,
  move,
  move,
  idle,
  nearlyIdle,
  scaler,
];

/** ONNX Runtime has few kernels for float64. */
export const FLOAT64_BLOCKS = [dense, rescale, residual];
