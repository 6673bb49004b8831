import { checkArity, Propagation } from '../../graph/propagate.ts';
import { broadcastShapes, broadcastStrides } from '../../ops/strided.ts';
import { operatorOf } from '../../ops/table.ts';
import { offsetsOf } from '../../tensor/indices.ts';
import { type Shape, sizeOf, tensorOf } from '../../tensor/tensor.ts';
import { integerOf } from '../proto.ts';
import { checkExact, MOST_SLOTS } from './recorder.ts';
import {
  type FrontRule,
  listTensor,
  type Traced,
  type TracedType,
  type Tracing,
  tracedType,
} from './traced.ts';

const FLOATS: TracedType[] = ['float32', 'float64'];
/** A larger one is worth quantizing. */
const LARGEST_EMBEDDING = 1 << 12;

function elementwise(inputs: Traced[], type: TracedType, apply: (...slots: number[]) => number): Traced {
  const shape = broadcastShapes(inputs.map((input) => input.shape));
  checkExact(sizeOf(shape) < MOST_SLOTS);
  const offsets = inputs.map((input) => offsetsOf(shape, broadcastStrides(input.shape, shape)));
  const slots = Array.from(offsets[0], (_, i) =>
    apply(...inputs.map((input, k) => input.slots[offsets[k][i]])),
  );
  return { type, shape, slots };
}

/** Two inputs of one type. */
function pairOf(t: Tracing, ...types: TracedType[]): Traced[] {
  checkExact(t.inputs.length === 2);
  const first = t.input(0, ...types);
  return [first, t.input(1, first.type)];
}

function arithmetic(op: 'add' | 'subtract' | 'multiply' | 'divide'): FrontRule {
  return (t) => {
    const pair = pairOf(t, ...FLOATS);
    // ONNX Runtime rewrites (1 ÷ x) × y as y ÷ x.
    checkExact(op !== 'divide' || pair[0].slots.length > 1 || t.recorder.varies(pair[0].slots[0]));
    return elementwise(pair, pair[0].type, (a, b) => t.arithmetic(op, pair[0].type, a, b));
  };
}

function comparison(compare: (t: Tracing, a: number, b: number) => number): FrontRule {
  return (t) => elementwise(pairOf(t, ...FLOATS, 'int32', 'int64'), 'bool', (a, b) => compare(t, a, b));
}

const less = (t: Tracing, a: number, b: number): number => t.recorder.add({ op: 'less', of: [a, b] });
const not = (t: Tracing, slot: number): number => t.recorder.add({ op: 'is', of: [slot], value: 0 });
const atMost = (t: Tracing, a: number, b: number): number =>
  t.recorder.add({ op: 'max', of: [less(t, a, b), t.recorder.add({ op: 'equal', of: [a, b] })] });

function extreme(op: 'min' | 'max', ...types: TracedType[]): FrontRule {
  return (t) => {
    const pair = pairOf(t, ...types);
    return elementwise(pair, pair[0].type, (a, b) => t.recorder.add({ op, of: [a, b] }));
  };
}

function equal(t: Tracing): Traced {
  const { recorder } = t;
  const pair = pairOf(t);
  const areTexts = pair[0].type === 'string';
  if (areTexts) t.opset = 19;
  return elementwise(pair, 'bool', (a, b) => {
    const [slot, value] = recorder.varies(b) ? [b, recorder.valueAt(a)] : [a, recorder.valueAt(b)];
    checkExact(!areTexts || value !== undefined);
    if (areTexts && value !== undefined) recorder.noteCategories(slot, [value], true);
    return recorder.add({ op: 'equal', of: [a, b] });
  });
}

function where(t: Tracing): Traced {
  const inputs = [t.input(0, 'bool'), t.input(1), t.input(2, t.input(1).type)];
  return elementwise(inputs, inputs[1].type, (...of) => t.recorder.add({ op: 'select', of }));
}

function clip(t: Tracing): Traced {
  const x = t.input(0, ...FLOATS);
  const limit = (op: 'min' | 'max', slot: number, index: number): number =>
    t.inputs[index] ? t.recorder.add({ op, of: [slot, t.input(index, x.type).slots[0]] }) : slot;
  checkExact(t.inputs.slice(1).every((input) => !input || input.slots.length === 1));
  return { ...x, slots: x.slots.map((slot) => limit('min', limit('max', slot, 1), 2)) };
}

function cast(t: Tracing): Traced {
  const x = t.input(0);
  const type = tracedType(integerOf(t.attributes.peek('to')?.i));
  t.attributes.ignore('to');
  if (type === x.type) return x;
  checkExact(type !== 'string' && x.type !== 'string' && type !== 'int16');
  const limit = type === 'int32' ? 2 ** 31 : 2 ** 63;
  const slots = x.slots.map((slot) => {
    if (type === 'bool') return not(t, not(t, slot));
    if (type === 'float64' || x.type === 'bool') return slot;
    const of = [slot];
    return t.recorder.addPlain(
      slot,
      type === 'float32' ? { op: 'float32', of } : { op: 'truncate', of, limit },
    );
  });
  return { ...x, type, slots };
}

/** The operator's own forward rule, run on the slots' numbers, shows where each element goes. */
function move(t: Tracing): Traced[] {
  const { type } = t.input(0);
  const attributes = t.attributes.takeAll(operatorOf(t.op).attributes);
  if (attributes.allowzero !== undefined) t.opset = 14;
  // Without its sizes, a Split is written differently from one opset to the next.
  checkExact(t.op !== 'Split' || (t.inputs[1] && attributes.num_outputs === undefined));
  const trial = new Propagation();
  const inputs = t.inputs.map((input, index) => {
    if (!input) return '';
    const moves = index === 0 || t.op === 'Concat';
    checkExact(moves ? input.type === type : input.type.startsWith('int'));
    trial.values.set(`in${index}`, tensorOf('int64', input.shape, moves ? input.slots : t.valuesOf(input)));
    return `in${index}`;
  });
  checkArity(t.op, inputs);
  const outputs = Array.from({ length: t.outputCount }, (_, index) => `out${index}`);
  trial.visit({ name: t.op, op: t.op, inputs, outputs, attributes });
  return outputs.map((output) => {
    const moved = trial.constant(output);
    checkExact(moved && moved.data.length < MOST_SLOTS);
    return { type, shape: moved.shape, slots: Array.from(moved.data) };
  });
}

/** A network's embedding of one column of categories. A sequence of tokens stays in the graph, where its table is quantized. */
function gather(t: Tracing): Traced | Traced[] {
  const { recorder } = t;
  const ids = t.input(1);
  if (ids.slots.length !== 1 || !recorder.varies(ids.slots[0])) return move(t);
  const table = t.input(0, 'float32');
  checkExact(ids.type.startsWith('int') && !t.attributes.take('axis', 'int'));
  checkExact(table.shape.length === 2 && table.slots.length <= LARGEST_EMBEDDING);
  const [[entries, width], [id], values] = [table.shape, ids.slots, t.valuesOf(table)];
  const keys = [...Array(entries).keys()];
  const lookUp = (entryOf: (key: number) => number): number =>
    recorder.add({ op: 'lookup', of: [id, recorder.constant(0)], keys, values: keys.map(entryOf) });
  checkExact(values.every(Number.isFinite));
  recorder.noteCategories(id, keys, false);
  recorder.require(lookUp(() => 1));
  const slots = Array.from({ length: width }, (_, column) => lookUp((key) => values[key * width + column]));
  return { type: 'float32', shape: [...ids.shape, width], slots };
}

/** Reduces the last axis of a matrix. */
function reduceRows(
  t: Tracing,
  axes: Shape,
  type: TracedType,
  reduce: (slots: readonly number[]) => number,
): Traced {
  const { shape, slots } = t.input(0);
  checkExact(shape.length === 2 && shape[0] === 1 && slots.length > 0);
  checkExact(axes.length === 1 && Math.abs(axes[0]) === 1);
  return { type, shape: t.attributes.take('keepdims', 'int') === 0 ? [1] : [1, 1], slots: [reduce(slots)] };
}

/** KBinsDiscretizer finds a value's bin so. */
function argMax(t: Tracing): Traced {
  const { recorder, attributes } = t;
  checkExact(!attributes.take('select_last_index', 'int') && t.input(0, ...FLOATS));
  return reduceRows(t, [attributes.take('axis', 'int') ?? 0], 'int64', (slots) => {
    let [best, place] = [slots[0], recorder.constant(0)];
    for (let i = 1; i < slots.length; i++) {
      place = recorder.add({ op: 'select', of: [less(t, best, slots[i]), recorder.constant(i), place] });
      best = recorder.add({ op: 'max', of: [best, slots[i]] });
    }
    return place;
  });
}

/** PolynomialFeatures multiplies so. A product of three would depend on its order. */
function reduceProd(t: Tracing): Traced {
  const { type, slots } = t.input(0, ...FLOATS);
  checkExact(slots.length <= 2);
  t.opset = 18;
  return reduceRows(t, t.valuesOf(t.input(1)), type, ([a, b]) =>
    b === undefined ? a : t.arithmetic('multiply', type, a, b),
  );
}

function shapeOf(t: Tracing): Traced {
  const { shape } = t.input(0);
  return { type: 'int64', shape: [shape.length], slots: shape.map((extent) => t.recorder.constant(extent)) };
}

function constantOfShape(t: Tracing): Traced {
  const shape = t.valuesOf(t.input(0, 'int64'));
  const tensor = t.attributes.peek('value')?.t;
  t.attributes.ignore('value');
  const { type, values } = tensor
    ? listTensor(tensor, t.recorder)
    : { type: 'float32' as const, values: [0] };
  checkExact(shape.every((extent) => extent > 0) && sizeOf(shape) < MOST_SLOTS && values.length === 1);
  return { type, shape, slots: Array(sizeOf(shape)).fill(t.recorder.constant(values[0])) };
}

const MOVES = ['Concat', 'Flatten', 'Identity', 'Reshape', 'Slice', 'Split', 'Squeeze', 'Unsqueeze'];

/** Only what IEEE 754 defines to the last bit: no sums of many terms, logarithms or powers. */
export const STANDARD_RULES: Record<string, FrontRule> = {
  ...Object.fromEntries(MOVES.map((op) => [op, move])),
  Add: arithmetic('add'),
  And: extreme('min', 'bool'),
  ArgMax: argMax,
  Cast: cast,
  Clip: clip,
  ConstantOfShape: constantOfShape,
  Div: arithmetic('divide'),
  Equal: equal,
  Gather: gather,
  Greater: comparison((t, a, b) => less(t, b, a)),
  GreaterOrEqual: comparison((t, a, b) => atMost(t, b, a)),
  IsNaN: (t) => elementwise([t.input(0, ...FLOATS)], 'bool', (slot) => t.recorder.isNaN(slot)),
  Less: comparison(less),
  LessOrEqual: comparison(atMost),
  Max: extreme('max', ...FLOATS),
  Min: extreme('min', ...FLOATS),
  Mul: arithmetic('multiply'),
  Not: (t) => elementwise([t.input(0, 'bool')], 'bool', (slot) => not(t, slot)),
  Or: extreme('max', 'bool'),
  ReduceProd: reduceProd,
  Shape: shapeOf,
  Sub: arithmetic('subtract'),
  Where: where,
};
