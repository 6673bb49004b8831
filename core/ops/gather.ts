import { SurequantError } from '../errors.ts';
import {
  isFloat,
  type NumericArray,
  type Shape,
  sameShape,
  sizeOf,
  stridesOf,
  type Tensor,
} from '../tensor/tensor.ts';
import {
  allInputs,
  around,
  axisOf,
  check,
  checkSameType,
  choiceAttribute,
  describe,
  inputOf,
  numberAttribute,
  optionalList,
  resolveAxis,
  withoutData,
} from './call.ts';
import type { Call, Operator } from './operator.ts';
import { forEachRun } from './strided.ts';

/** Indices may come from a row, as token ids do, so they are checked on every run. */
export function resolveIndex(index: number, extent: number): number {
  if (Number.isInteger(index) && index >= -extent && index < extent)
    return index < 0 ? index + extent : index;
  throw new SurequantError(
    'invalid_data',
    `The index ${index} lies outside a table of ${extent} entries in the model. Send ids from 0 to ${extent - 1}.`,
  );
}

function indexShape(call: Call): Shape {
  const { type, shape } = inputOf(call, 1);
  check(!isFloat(type), 'its indices must be integers');
  return shape;
}

function copyRun(source: NumericArray, from: number, target: NumericArray, to: number, length: number): void {
  for (let i = 0; i < length; i++) target[to + i] = source[from + i];
}

const Gather: Operator = {
  arity: [2, 2],
  attributes: { axis: 'int' },
  infer(call) {
    const { type, shape } = inputOf(call, 0);
    return [{ type, shape: shape.toSpliced(axisOf(call, 0), 1, ...indexShape(call)) }];
  },
  forward(call, [{ data: output }]) {
    const [{ shape, data }, indices] = allInputs(call);
    const [outer, extent, inner] = around(shape, axisOf(call, 0));
    const count = indices.data.length;
    for (let k = 0; k < count; k++) {
      const index = resolveIndex(indices.data[k], extent);
      for (let block = 0; block < outer; block++) {
        copyRun(data, (block * extent + index) * inner, output, (block * count + k) * inner, inner);
      }
    }
  },
  copiesFrom: () => [0],
};

/** The shape of indices that each pick one element along an axis. */
function elementsShape(call: Call): Shape {
  const [{ shape }, indices, axis] = [inputOf(call, 0), indexShape(call), axisOf(call, 0)];
  const fits =
    indices.length === shape.length && indices.every((n, other) => other === axis || n <= shape[other]);
  check(fits, `the indices ${describe(indices)} do not suit ${describe(shape)}`);
  return indices;
}

function forEachElement(call: Call<Tensor>, visit: (inData: number, inPicked: number) => void): void {
  const [{ shape }, indices] = allInputs(call);
  const axis = axisOf(call, 0);
  const strides = stridesOf(shape);
  forEachRun(indices.shape, [strides.with(axis, 0)], (start, length, offsets, steps) => {
    for (let i = 0; i < length; i++) {
      const index = resolveIndex(indices.data[start + i], shape[axis]);
      visit(offsets[0] + i * steps[0] + index * strides[axis], start + i);
    }
  });
}

const GatherElements: Operator = {
  arity: [2, 2],
  attributes: { axis: 'int' },
  infer: (call) => [{ type: inputOf(call, 0).type, shape: elementsShape(call) }],
  forward(call, [output]) {
    const { data } = inputOf(call, 0);
    forEachElement(call, (from, to) => {
      output.data[to] = data[from];
    });
  },
  copiesFrom: () => [0],
};

const REDUCTIONS: Record<string, (held: number, update: number) => number> = {
  none: (_, update) => update,
  add: (held, update) => held + update,
  mul: (held, update) => held * update,
  max: Math.max,
  min: Math.min,
};

const ScatterElements: Operator = {
  arity: [3, 3],
  attributes: { axis: 'int', reduction: 'string' },
  infer(call) {
    const [data, , updates] = allInputs(call);
    choiceAttribute(call.attributes, 'reduction', Object.keys(REDUCTIONS));
    checkSameType([data, updates]);
    check(
      sameShape(updates.shape, elementsShape(call)),
      `the updates ${describe(updates.shape)} do not suit its indices`,
    );
    return [withoutData(data)];
  },
  forward(call, [{ data: output }]) {
    const [{ data }, , updates] = allInputs(call);
    const reduce = REDUCTIONS[String(call.attributes.reduction ?? 'none')];
    output.set(data);
    forEachElement(call, (to, from) => {
      output[to] = reduce(output[to], updates.data[from]);
    });
  },
};

/** The shape of all the slices that a list of index tuples picks. */
function pickedShape(call: Call): Shape {
  const [{ shape }, indices] = [inputOf(call, 0), indexShape(call)];
  const batch = numberAttribute(call.attributes, 'batch_dims', 0);
  const depth = indices.at(-1) ?? 0;
  const fits = batch >= 0 && batch < indices.length && depth > 0 && batch + depth <= shape.length;
  check(
    fits && sameShape(shape.slice(0, batch), indices.slice(0, batch)),
    `the indices ${describe(indices)} do not suit ${describe(shape)}`,
  );
  return [...indices.slice(0, -1), ...shape.slice(batch + depth)];
}

function forEachSlice(
  call: Call<Tensor>,
  visit: (inData: number, inPicked: number, length: number) => void,
): void {
  const [{ shape }, indices] = allInputs(call);
  const batch = numberAttribute(call.attributes, 'batch_dims', 0);
  const depth = indices.shape[indices.shape.length - 1];
  const perBatch = sizeOf(indices.shape.slice(batch, -1));
  const length = sizeOf(shape.slice(batch + depth));
  for (let tuple = 0; tuple * depth < indices.data.length; tuple++) {
    let slice = Math.floor(tuple / perBatch);
    for (let k = 0; k < depth; k++) {
      slice = slice * shape[batch + k] + resolveIndex(indices.data[tuple * depth + k], shape[batch + k]);
    }
    visit(slice * length, tuple * length, length);
  }
}

const GatherND: Operator = {
  arity: [2, 2],
  attributes: { batch_dims: 'int' },
  infer: (call) => [{ type: inputOf(call, 0).type, shape: pickedShape(call) }],
  forward(call, [output]) {
    forEachSlice(call, (from, to, length) => copyRun(inputOf(call, 0).data, from, output.data, to, length));
  },
  copiesFrom: () => [0],
};

const ScatterND: Operator = {
  arity: [3, 3],
  attributes: { reduction: 'string' },
  infer(call) {
    const [data, , updates] = allInputs(call);
    choiceAttribute(call.attributes, 'reduction', ['none']);
    checkSameType([data, updates]);
    check(
      sameShape(updates.shape, pickedShape(call)),
      `the updates ${describe(updates.shape)} do not suit its indices`,
    );
    return [withoutData(data)];
  },
  forward(call, [output]) {
    output.data.set(inputOf(call, 0).data);
    forEachSlice(call, (to, from, length) => copyRun(inputOf(call, 2).data, from, output.data, to, length));
  },
  copiesFrom: () => [0, 2],
};

/** The depth of a OneHot, and the place of its new axis. */
function hotAxisOf(call: Call): [depth: number, axis: number] {
  const depths = optionalList(call, 1) ?? [];
  check(depths.length === 1 && depths[0] >= 1, 'its depth must be one positive number');
  const axis = resolveAxis(numberAttribute(call.attributes, 'axis', -1), inputOf(call, 0).shape.length + 1);
  return [Math.trunc(depths[0]), axis];
}

const OneHot: Operator = {
  traits: ['whole'],
  arity: [3, 3],
  attributes: { axis: 'int' },
  infer(call) {
    const [indices, , values] = allInputs(call);
    check(sizeOf(values.shape) === 2, 'its values must be a pair');
    const [depth, axis] = hotAxisOf(call);
    return [{ type: values.type, shape: indices.shape.toSpliced(axis, 0, depth) }];
  },
  forward(call, [output]) {
    const [{ data: indices }, , values] = allInputs(call);
    const [, depth, inner] = around(output.shape, hotAxisOf(call)[1]);
    output.data.fill(values.data[0]);
    for (let i = 0; i < indices.length; i++) {
      // Unlike a Gather, it takes an index out of range: nothing is hot then.
      const index = Math.trunc(indices[i]);
      if (!(index >= -depth && index < depth)) continue;
      const hot = (index + depth) % depth;
      output.data[(Math.floor(i / inner) * depth + hot) * inner + (i % inner)] = values.data[1];
    }
  },
};

export const GATHER: Record<string, Operator> = {
  Gather,
  GatherElements,
  GatherND,
  OneHot,
  ScatterElements,
  ScatterND,
};
