import { clamp } from '../tensor/scalar.ts';
import { type Shape, stridesOf } from '../tensor/tensor.ts';
import {
  check,
  choiceAttribute,
  describe,
  inputOf,
  integers,
  listAttribute,
  numberAttribute,
  optionalIntegers,
  resolveAxes,
} from './call.ts';
import type { Call, Operator } from './operator.ts';
import { broadcastShapes, broadcastStrides, copyStrided } from './strided.ts';
import { having } from './traits.ts';

/** The output as a strided walk over the input. `result` regroups the walked axes. */
interface View {
  readonly shape: Shape;
  readonly strides: Shape;
  readonly first?: number;
  readonly result?: Shape;
}

function viewing(
  arity: Operator['arity'],
  viewOf: (shape: Shape, call: Call) => View,
  attributes?: Operator['attributes'],
): Operator {
  return {
    arity,
    attributes,
    traits: ['selecting', 'linear', 'exact'],
    infer(call) {
      const { type, shape } = inputOf(call, 0);
      const view = viewOf(shape, call);
      return [{ type, shape: view.result ?? view.shape }];
    },
    forward(call, [output]) {
      const input = inputOf(call, 0);
      const { shape, strides, first } = viewOf(input.shape, call);
      copyStrided(input.data, output.data, shape, strides, first);
    },
    copiesFrom: () => [0],
  };
}

function permuted(shape: Shape, order: Shape): View {
  const strides = stridesOf(shape);
  return { shape: order.map((axis) => shape[axis]), strides: order.map((axis) => strides[axis]) };
}

function transposed(shape: Shape, call: Call): View {
  const order = listAttribute(call.attributes, 'perm', shape.map((_, axis) => axis).reverse());
  check(order.length === shape.length, `perm ${describe(order)} does not suit ${describe(shape)}`);
  return permuted(shape, resolveAxes(order, shape.length));
}

function sliced(input: Shape, call: Call): View {
  const [starts, ends] = [integers(call, 1), integers(call, 2)];
  const axes = resolveAxes(optionalIntegers(call, 3) ?? starts.map((_, axis) => axis), input.length);
  const steps = optionalIntegers(call, 4) ?? starts.map(() => 1);
  const matching = [ends, axes, steps].every((list) => list.length === starts.length);
  check(matching && !steps.includes(0), 'it needs one start, end and non-zero step for each axis');
  const shape = [...input];
  const strides = stridesOf(input);
  let first = 0;
  for (const [index, axis] of axes.entries()) {
    const extent = input[axis];
    const step = clamp(steps[index], -extent - 1, extent + 1);
    const [start, end] = [starts[index], ends[index]].map((at) => (at < 0 ? at + extent : at));
    const from = clamp(start, 0, step > 0 ? extent : extent - 1);
    const to = step > 0 ? clamp(end, 0, extent) : clamp(end, -1, extent - 1);
    shape[axis] = Math.max(Math.ceil((to - from) / step), 0);
    first += from * strides[axis];
    strides[axis] *= step;
  }
  return { shape, strides, first };
}

function expanded(input: Shape, call: Call): View {
  const shape = broadcastShapes([input, integers(call, 1)]);
  return { shape, strides: broadcastStrides(input, shape) };
}

function tiled(input: Shape, call: Call): View {
  const repeats = integers(call, 1);
  check(repeats.length === input.length, `the repeats ${describe(repeats)} do not suit ${describe(input)}`);
  return {
    shape: input.flatMap((extent, axis) => [repeats[axis], extent]),
    strides: stridesOf(input).flatMap((stride) => [0, stride]),
    result: input.map((extent, axis) => extent * repeats[axis]),
  };
}

function blockOf(shape: Shape, call: Call): { block: number; depthFirst: boolean } {
  const block = numberAttribute(call.attributes, 'blocksize');
  check(shape.length === 4 && block > 0, 'it needs an input of rank 4 and a positive blocksize');
  return { block, depthFirst: choiceAttribute(call.attributes, 'mode', ['DCR', 'CRD']) === 'DCR' };
}

function depthToSpace(shape: Shape, call: Call): View {
  const { block, depthFirst } = blockOf(shape, call);
  const [images, channels, height, width] = shape;
  const depth = channels / block ** 2;
  const view = depthFirst
    ? permuted([images, block, block, depth, height, width], [0, 3, 4, 1, 5, 2])
    : permuted([images, depth, block, block, height, width], [0, 1, 4, 2, 5, 3]);
  return { ...view, result: [images, depth, height * block, width * block] };
}

function spaceToDepth(shape: Shape, call: Call): View {
  const { block } = blockOf(shape, call);
  const [images, channels, height, width] = shape;
  const view = permuted([images, channels, height / block, block, width / block, block], [0, 3, 5, 1, 2, 4]);
  return { ...view, result: [images, channels * block ** 2, height / block, width / block] };
}

export const VIEWS: Record<string, Operator> = {
  DepthToSpace: viewing([1, 1], depthToSpace, { blocksize: 'int', mode: 'string' }),
  Expand: viewing([2, 2], expanded),
  Slice: viewing([3, 5], sliced),
  SpaceToDepth: viewing([1, 1], spaceToDepth, { blocksize: 'int' }),
  Tile: viewing([2, 2], tiled),
  Transpose: having(['shape-free'], viewing([1, 1], transposed, { perm: 'ints' })),
};
