import { check, checkSupported } from '../ops/call.ts';
import type { Attributes } from '../ops/operator.ts';
import { operatorOf } from '../ops/table.ts';
import type { Conversion, Converter } from './conversion.ts';

/* ONNX Runtime's optimiser fuses nodes into operators of its own. Each is written out as its parts again. */

/** The activations that it fuses into a layer, with the names of their parameters. */
const ACTIVATIONS: Readonly<Record<string, readonly string[]>> = {
  Clip: ['min', 'max'],
  Elu: ['alpha'],
  HardSigmoid: ['alpha', 'beta'],
  LeakyRelu: ['alpha'],
  Relu: [],
  Selu: ['alpha', 'gamma'],
  Sigmoid: [],
  Softplus: [],
  Softsign: [],
  Tanh: [],
  ThresholdedRelu: ['alpha'],
};

/** The layer keeps the node's name, which a recipe may select it by. */
function layer(c: Conversion, op: string, inputs: readonly string[], attributes: Attributes): string {
  const output = c.name(op.toLowerCase());
  c.context.draft.add(c.node.name, op, inputs, [output], attributes);
  return output;
}

function activate(
  c: Conversion,
  value: string,
  parameter: (name: string, index: number) => number | undefined,
): void {
  const op = c.attributes.take('activation', 'string') || 'Identity';
  checkSupported(op === 'Identity' || Object.hasOwn(ACTIVATIONS, op), `its activation is ${op}`);
  const given = (ACTIVATIONS[op] ?? []).map((name, index) => [name, parameter(name, index)] as const);
  if (op === 'Clip') c.result(op, [value, ...given.map(([, limit]) => c.scalar(limit))]);
  else c.result(op, [value], Object.fromEntries(given.filter(([, each]) => each !== undefined)));
}

function fusedGemm(c: Conversion): void {
  const sum = layer(c, 'Gemm', c.node.inputs, c.attributes.takeAll(operatorOf('Gemm').attributes));
  activate(c, sum, (name) => c.attributes.take(`activation_${name}`, 'float'));
}

function fusedConv(c: Conversion): void {
  const { inputs } = c.node;
  const sum = layer(c, 'Conv', inputs.slice(0, 3), c.attributes.takeAll(operatorOf('Conv').attributes));
  const parameters = c.attributes.take('activation_params', 'floats');
  activate(c, plus(c, sum, inputs[3]), (_, index) => parameters?.[index]);
}

function fusedMatMul(c: Conversion): void {
  const operands = ['A', 'B'].map((side, port) => {
    const [swapsLast, movesFirst] = [`trans${side}`, `transBatch${side}`].map((name) =>
      c.attributes.take(name, 'int'),
    );
    if (!swapsLast && !movesFirst) return c.input(port);
    const axes = [...c.context.draft.probed(c.input(port)).shape.keys()];
    if (axes.length < 2) return c.input(port);
    const moved = movesFirst ? [...axes.slice(1, -1), 0, axes.length - 1] : axes;
    const perm = swapsLast ? [...moved.slice(0, -2), ...moved.slice(-2).reverse()] : moved;
    return c.step('Transpose', [c.input(port)], { perm });
  });
  const alpha = c.attributes.take('alpha', 'float') ?? 1;
  if (alpha === 1) c.result('MatMul', operands);
  else c.result('Mul', [layer(c, 'MatMul', operands, {}), c.scalar(alpha)]);
}

function plus(c: Conversion, value: string, addend: string | undefined): string {
  return addend ? c.step('Add', [value, addend]) : value;
}

function gelu(attributes: Attributes): Converter {
  return (c) => c.result('Gelu', [plus(c, c.input(0), c.node.inputs[1])], attributes);
}

function quickGelu(c: Conversion): void {
  const alpha = c.attributes.take('alpha', 'float') ?? Math.fround(1.702);
  const gate = alpha === 1 ? c.input(0) : c.step('Mul', [c.input(0), c.scalar(alpha)]);
  c.result('Mul', [c.input(0), c.step('Sigmoid', [gate])]);
}

/** Normalizes `sum`, which is also the output at `sumPort`. */
function normalize(
  c: Conversion,
  op: string,
  sum: string,
  parameters: readonly string[],
  sumPort: number,
): void {
  c.result(op, [sum, ...parameters], {
    axis: -1,
    epsilon: c.attributes.take('epsilon', 'float') ?? Math.fround(1e-12),
  });
  c.result('Identity', [sum], {}, sumPort);
}

function skipNormalization(op: string, parameterCount: number): Converter {
  return (c) => {
    const { inputs } = c.node;
    const sum = c.step('Add', [plus(c, c.input(0), inputs[2 + parameterCount]), c.input(1)]);
    normalize(c, op, sum, inputs.slice(2, 2 + parameterCount), 3);
  };
}

function simplifiedNormalization(c: Conversion): void {
  c.attributes.ignore('stash_type');
  c.result('RMSNormalization', c.node.inputs, c.attributes.takeAll({ axis: 'int', epsilon: 'float' }));
}

/** 0, 1, 2, … along the second axis of `value`. */
function placesOf(c: Conversion, value: string): string {
  const count = c.step('Gather', [c.step('Shape', [value]), c.scalar(1, 'int64')]);
  return c.step('Range', [c.scalar(0, 'int64'), count, c.scalar(1, 'int64')]);
}

function embedLayerNormalization(c: Conversion): void {
  const [, segments, , , segmentTable, , , mask, positions] = c.node.inputs;
  // It tells the runtime which form the second output has, and that is always the number of tokens.
  c.attributes.ignore('mask_index_type');
  const words = c.step('Gather', [c.input(2), c.input(0)]);
  const placed = plus(c, words, c.step('Gather', [c.input(3), positions || placesOf(c, c.input(0))]));
  const sum = plus(c, placed, segments && c.step('Gather', [segmentTable, segments]));
  normalize(c, 'LayerNormalization', sum, [c.input(5), c.input(6)], 2);
  const counted = mask || c.step('Mul', [c.input(0), c.scalar(0, 'int32')]);
  c.result('ReduceSum', [counted, c.list([1])], { keepdims: 0 }, 1);
}

/** Whether each key is seen, as `[batch, 1, 1, keys]`. The mask has a flag for each key, or a count for each row. */
function visibleKeys(c: Conversion, mask: string): string {
  const { draft } = c.context;
  const { shape } = draft.probed(mask);
  const isCount = shape.length === 1 && shape[0] === draft.probed(c.input(0)).shape[0];
  checkSupported(
    isCount || shape.length === 2,
    'its mask is neither a flag for each token nor a count for each row',
  );
  const wide = c.step('Unsqueeze', [
    c.step('Cast', [mask], { to: 'int64' }),
    c.list(isCount ? [1, 2, 3] : [1, 2]),
  ]);
  return c.step('Less', [isCount ? placesOf(c, c.input(0)) : c.scalar(0, 'int64'), wide]);
}

/** Self-attention, with the three projections in one matrix. */
function packedAttention(c: Conversion): void {
  const { attributes, node } = c;
  const [, , bias, mask, past, scoreBias, pastLength] = node.inputs;
  const looksBack = past || pastLength || node.outputs[1] || attributes.take('unidirectional', 'int');
  checkSupported(
    !looksBack && !attributes.take('do_rotary', 'int'),
    'it is a decoder’s, with a cache, a causal mask or rotations',
  );
  const heads = attributes.take('num_heads', 'int') ?? 0;
  const [, width = 0] = c.context.draft.probed(c.input(1)).shape;
  const sizes = attributes.take('qkv_hidden_sizes', 'ints') ?? Array<number>(3).fill(width / 3);
  check(
    sizes.length === 3 && sizes.every((size) => size > 0 && size % heads === 0),
    `its weights do not suit ${heads} heads`,
  );

  let end = 0;
  const [query, key, value] = sizes.map((size, index) => {
    const range = [c.list([end]), c.list([end + size]), c.list([-1])];
    end += size;
    const product = c.step('MatMul', [c.input(0), c.step('Slice', [c.input(1), ...range])]);
    const projected = plus(c, product, bias && c.step('Slice', [bias, ...range]));
    const byHead = c.step('Reshape', [projected, c.list([0, 0, heads, size / heads])]);
    return c.step('Transpose', [byHead], { perm: index === 1 ? [0, 2, 3, 1] : [0, 2, 1, 3] });
  });
  const scale = attributes.take('scale', 'float') || 1 / Math.sqrt(sizes[0] / heads);
  const hidden = c.scalar(attributes.take('mask_filter_value', 'float') ?? -10000);
  const scores = plus(c, c.step('Mul', [c.step('MatMul', [query, key]), c.scalar(scale)]), scoreBias);
  const masked = plus(c, scores, mask && c.step('Where', [visibleKeys(c, mask), c.scalar(0), hidden]));
  const mixed = c.step('MatMul', [c.step('Softmax', [masked], { axis: -1 }), value]);
  c.result('Reshape', [c.step('Transpose', [mixed], { perm: [0, 2, 1, 3] }), c.list([0, 0, -1])]);
}

export const FUSED_CONVERTERS: Record<string, Converter> = {
  'com.microsoft.Attention': packedAttention,
  'com.microsoft.BiasGelu': gelu({}),
  'com.microsoft.EmbedLayerNormalization': embedLayerNormalization,
  'com.microsoft.FastGelu': gelu({ approximate: 'tanh' }),
  'com.microsoft.FusedConv': fusedConv,
  'com.microsoft.FusedGemm': fusedGemm,
  'com.microsoft.FusedMatMul': fusedMatMul,
  'com.microsoft.Gelu': gelu({}),
  'com.microsoft.QuickGelu': quickGelu,
  'com.microsoft.SkipLayerNormalization': skipNormalization('LayerNormalization', 2),
  'com.microsoft.SkipSimplifiedLayerNormalization': skipNormalization('RMSNormalization', 1),
  SimplifiedLayerNormalization: simplifiedNormalization,
};
