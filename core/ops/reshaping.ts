import { type Shape, sizeOf } from '../tensor/tensor.ts';
import {
  check,
  describe,
  inputOf,
  integers,
  numberAttribute,
  optionalIntegers,
  resolveAxes,
} from './call.ts';
import type { Call, Operator } from './operator.ts';
import { having } from './traits.ts';

/** An operator that keeps every element in its place. */
function reshaping(
  arity: Operator['arity'],
  shapeOf: (shape: Shape, call: Call) => Shape,
  attributes?: Operator['attributes'],
): Operator {
  return {
    arity,
    attributes,
    traits: ['shape-only', 'selecting', 'linear', 'exact'],
    infer(call) {
      const { type, shape } = inputOf(call, 0);
      return [{ type, shape: shapeOf(shape, call) }];
    },
    forward: (call, [output]) => output.data.set(inputOf(call, 0).data),
    copiesFrom: () => [0],
  };
}

function reshaped(shape: Shape, call: Call): Shape {
  const wanted = integers(call, 1);
  const extents = wanted.map((extent, axis) =>
    extent === 0 && !call.attributes.allowzero ? shape[axis] : extent,
  );
  const free = extents.indexOf(-1);
  if (free >= 0) extents[free] = sizeOf(shape) / sizeOf(extents.toSpliced(free, 1));
  const fits =
    extents.every((extent) => Number.isInteger(extent) && extent >= 0) && sizeOf(extents) === sizeOf(shape);
  check(fits, `${describe(shape)} cannot be reshaped to ${describe(wanted)}`);
  return extents;
}

function flattened(shape: Shape, call: Call): Shape {
  const axis = numberAttribute(call.attributes, 'axis', 1);
  check(Math.abs(axis) <= shape.length, `axis ${axis} does not exist in ${describe(shape)}`);
  return [sizeOf(shape.slice(0, axis)), sizeOf(shape.slice(axis))];
}

function squeezed(shape: Shape, call: Call): Shape {
  const axes = resolveAxes(optionalIntegers(call, 1) ?? [], shape.length);
  if (axes.length === 0) return shape.filter((extent) => extent !== 1);
  const single = axes.every((axis) => shape[axis] === 1);
  check(single, `the axes ${describe(axes)} of ${describe(shape)} are not all of length 1`);
  return shape.filter((_, axis) => !axes.includes(axis));
}

function unsqueezed(shape: Shape, call: Call): Shape {
  const wanted = integers(call, 1);
  const axes = resolveAxes(wanted, shape.length + wanted.length).sort((a, b) => a - b);
  return axes.reduce((extents, axis) => extents.toSpliced(axis, 0, 1), shape);
}

export const RESHAPING: Record<string, Operator> = {
  Flatten: having(['shape-free'], reshaping([1, 1], flattened, { axis: 'int' })),
  Identity: having(
    ['shape-free'],
    reshaping([1, 1], (shape) => shape),
  ),
  Reshape: reshaping([2, 2], reshaped, { allowzero: 'int' }),
  Squeeze: reshaping([1, 2], squeezed),
  Unsqueeze: reshaping([2, 2], unsqueezed),
};
