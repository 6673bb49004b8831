import { required } from '../errors.ts';
import { check, checkSupported } from '../ops/call.ts';
import { REDUCTION } from '../ops/reduction.ts';
import { SORTING } from '../ops/sorting.ts';
import { floatTensor, tensorOf } from '../tensor/tensor.ts';
import type { Conversion, Converter } from './conversion.ts';
import { ELEMENT_TYPES, roundToHalf, STRING_CODE } from './element-types.ts';
import { integerOf } from './proto.ts';

/** Older opsets give as attributes what newer ones take as inputs, in this order. */
function listsToInputs(...names: string[]): Converter {
  return (c) => {
    const lists = names.map((name) => c.list(c.attributes.take(name, 'ints')));
    c.keep(lists.some(Boolean) ? [c.input(0), ...lists] : c.node.inputs);
  };
}

function clip(c: Conversion): void {
  const limits = ['min', 'max'].map((name) => c.scalar(c.attributes.take(name, 'float')));
  c.keep(limits.some(Boolean) ? [c.input(0), ...limits] : c.node.inputs);
}

function pad(c: Conversion): void {
  if (c.node.opset >= 11) c.keep();
  else
    c.keep([
      c.input(0),
      c.list(c.attributes.take('pads', 'ints')),
      c.scalar(c.attributes.take('value', 'float')),
    ]);
}

function topK(c: Conversion): void {
  const count = c.attributes.take('k', 'int');
  const outputs = [0, 1].map((port) => c.node.outputs[port] || c.name('unread'));
  const inputs = [c.input(0), count === undefined ? c.input(1) : c.list([count])];
  c.context.draft.add(c.node.name, 'TopK', inputs, outputs, c.attributes.takeAll(SORTING.TopK.attributes));
}

/** Before opset 13 it spanned every axis from `axis` on, and that was 1 by default. */
function softmax(c: Conversion): void {
  const { draft, declaredRanks } = c.context;
  const [x, isOld] = [c.input(0), c.node.opset < 13];
  const axis = c.attributes.take('axis', 'int') ?? (isOld ? 1 : -1);
  const shape = draft.probe(x)?.shape;
  const isLast = axis === -1 || axis + 1 === (shape?.length ?? declaredRanks.get(c.node.outputs[0]));
  const onlyOnesFollow =
    draft.knowsExtents && shape?.slice(axis).every((extent, at) => at === 0 || extent === 1);
  if (!isOld || isLast || onlyOnesFollow) {
    c.keep([x], { axis });
    return;
  }
  const flat = c.step(c.node.op, [c.step('Flatten', [x], { axis })], { axis: 1 });
  c.result('Reshape', [flat, c.step('Shape', [x])]);
}

function batchNormalization(c: Conversion): void {
  const trains = c.attributes.take('training_mode', 'int') || c.node.outputs.slice(1).some(Boolean);
  checkSupported(!trains, 'it is in training mode');
  // Parameters that are not per channel, which `spatial` once allowed, fail the shape rule.
  c.attributes.ignore('momentum', 'spatial');
  c.keep();
}

function dropout(c: Conversion): void {
  const mode = c.node.inputs[2];
  checkSupported(!mode || c.context.draft.constant(mode)?.data[0] === 0, 'it may be in training mode');
  c.attributes.ignore('ratio', 'seed');
  c.result('Identity', [c.input(0)]);
  const value = tensorOf(c.node.opset < 10 ? 'float32' : 'bool', [1], [1]);
  if (c.node.outputs[1]) c.result('ConstantOfShape', [c.step('Shape', [c.input(0)])], { value }, 1);
}

/** `stash_type` asks for the precision of intermediate sums, and ours are doubles. */
function withoutStash(c: Conversion, inputs = c.node.inputs): void {
  const { float32, float64 } = ELEMENT_TYPES;
  const stash = c.attributes.take('stash_type', 'int') ?? float32.code;
  checkSupported(stash === float32.code || stash === float64.code, 'its stash_type is narrower than float32');
  c.keep(inputs);
}

/** Before opset 21 its scale and bias held one value per group. */
function groupNormalization(c: Conversion): void {
  const perChannel = (parameter: string): string => {
    const groups = integerOf(c.attributes.peek('num_groups')?.i);
    const channels = c.context.draft.probed(c.input(0)).shape[1];
    check(channels % groups === 0, `its channels do not make ${groups} equal groups`);
    const column = c.step('Reshape', [parameter, c.list([groups, 1])]);
    return c.step('Reshape', [c.step('Tile', [column, c.list([1, channels / groups])]), c.list([-1])]);
  };
  withoutStash(
    c,
    c.node.opset < 21 ? [c.input(0), perChannel(c.input(1)), perChannel(c.input(2))] : undefined,
  );
}

function constant(c: Conversion): void {
  const { attributes, context } = c;
  const strings = attributes.peek('value')?.t;
  if (strings?.dataType === STRING_CODE) {
    attributes.ignore('value');
    context.shell.defineStrings(c.node.outputs[0], strings);
    return;
  }
  const tensor = attributes.take('value', 'tensor');
  const value =
    (tensor && c.tensor(tensor)) ||
    c.scalar(attributes.take('value_float', 'float')) ||
    c.scalar(attributes.take('value_int', 'int'), 'int64') ||
    c.list(attributes.take('value_floats', 'floats'), 'float32') ||
    c.list(attributes.take('value_ints', 'ints'));
  attributes.checkAllTaken();
  check(value !== '', 'it has no value');
  context.draft.define(c.node.outputs[0], required(context.draft.constant(value), 'constant'));
}

function cast(c: Conversion): void {
  // These two concern only float8 types, which are refused.
  c.attributes.ignore('saturate', 'round_mode');
  const { draft } = c.context;
  const source = draft.constant(c.input(0));
  if (c.node.op === 'CastLike') c.result('Cast', [c.input(0)], { to: draft.probed(c.input(1)).type });
  else if (source && integerOf(c.attributes.peek('to')?.i) === ELEMENT_TYPES.float16.code) {
    c.keep([c.tensor(floatTensor(source.shape, new Float32Array(source.data).map(roundToHalf)))]);
  } else c.keep();
}

/** Operators on any number of inputs become chains of ours on two. */
function chained(op: string, averages = false): Converter {
  return (c) => {
    const [first, ...rest] = c.node.inputs.map((_, index) => c.input(index));
    const last = averages ? c.scalar(rest.length + 1) : rest.pop();
    const total = rest.reduce((sum, next) => c.step(op, [sum, next]), first ?? '');
    if (last) c.result(averages ? 'Div' : op, [total, last]);
    else c.result('Identity', [total]);
  };
}

/** PyTorch writes `squeeze` as an If on the length of an axis. */
function branch(c: Conversion): void {
  const condition = c.context.draft.decided(c.input(0));
  checkSupported(condition !== undefined, "its condition depends on the rows' values, length or number");
  const { outputs } = c.node;
  const first = condition ? 1 : 1 + outputs.length;
  for (const index of outputs.keys()) c.result('Identity', [c.input(first + index)], {}, index);
}

function swish(c: Conversion): void {
  const alpha = c.attributes.take('alpha', 'float') ?? 1;
  const scaled = alpha === 1 ? c.input(0) : c.step('Mul', [c.input(0), c.scalar(alpha)]);
  c.result('Mul', [c.input(0), c.step('Sigmoid', [scaled])]);
}

const REDUCE_OPERATORS = Object.keys(REDUCTION).filter((op) => op.startsWith('Reduce'));

export const STANDARD_CONVERTERS: Record<string, Converter> = {
  ...Object.fromEntries(REDUCE_OPERATORS.map((op) => [op, listsToInputs('axes')])),
  BatchNormalization: batchNormalization,
  Cast: cast,
  CastLike: cast,
  Clip: clip,
  Constant: constant,
  Dropout: dropout,
  GroupNormalization: groupNormalization,
  If: branch,
  LayerNormalization: withoutStash,
  LogSoftmax: softmax,
  Max: chained('Max'),
  Mean: chained('Add', true),
  Min: chained('Min'),
  Pad: pad,
  Range: withoutStash,
  RMSNormalization: withoutStash,
  Slice: listsToInputs('starts', 'ends', 'axes'),
  Softmax: softmax,
  TopK: topK,
  Split: listsToInputs('split'),
  Squeeze: listsToInputs('axes'),
  Sum: chained('Add'),
  Swish: swish,
  Unsqueeze: listsToInputs('axes'),
};
