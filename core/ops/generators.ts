import { clamp } from '../tensor/scalar.ts';
import { type DataType, isFloat, type Shape, sizeOf, type Tensor, tensorOf } from '../tensor/tensor.ts';
import { check, checkSameType, inputOf, integers, numberAttribute, optionalList } from './call.ts';
import type { Call, Operator } from './operator.ts';

function selectedExtents(call: Call): Shape {
  const { shape } = inputOf(call, 0);
  const { attributes } = call;
  return shape.slice(
    numberAttribute(attributes, 'start', 0),
    numberAttribute(attributes, 'end', shape.length),
  );
}

function fillOf(call: Call): Tensor {
  const fill = (call.attributes.value as Tensor | undefined) ?? tensorOf('float32', [1], [0]);
  check(fill.data.length === 1, 'its value must have one element');
  return fill;
}

function rangeOf(call: Call): { start: number; step: number; count: number } {
  const [start, limit, step] = [0, 1, 2].map((index) => optionalList(call, index)?.[0] ?? Number.NaN);
  const count = Math.max(Math.ceil((limit - start) / step), 0);
  check(Number.isFinite(count), `there is no range from ${start} to ${limit} in steps of ${step}`);
  return { start, step, count };
}

function conversionTo(type: DataType): (x: number) => number {
  if (type === 'bool') return (x) => Number(x !== 0);
  return isFloat(type) ? (x) => x : (x) => clamp(Math.trunc(x) || 0, -(2 ** 63), 2 ** 64);
}

const Cast: Operator = {
  traits: ['exact'],
  arity: [1, 1],
  attributes: { to: 'type' },
  infer(call) {
    check(call.attributes.to !== undefined, 'the attribute to is missing');
    return [{ type: call.attributes.to as DataType, shape: inputOf(call, 0).shape }];
  },
  forward(call, [output]) {
    const { data } = inputOf(call, 0);
    const convert = conversionTo(output.type);
    for (let i = 0; i < data.length; i++) output.data[i] = convert(data[i]);
  },
  pointwise(call) {
    if (!isFloat(inputOf(call, 0).type) || call.attributes.to !== 'float32') return undefined;
    return { value: (x) => x, derivative: () => 1, slope: [1, 1], homogeneous: true };
  },
};

export const GENERATORS: Record<string, Operator> = {
  Cast,
  ConstantOfShape: {
    traits: ['exact'],
    arity: [1, 1],
    attributes: { value: 'tensor' },
    infer: (call) => [{ type: fillOf(call).type, shape: integers(call, 0) }],
    forward: (call, [output]) => void output.data.fill(fillOf(call).data[0]),
  },
  Range: {
    arity: [3, 3],
    infer(call) {
      checkSameType(call.inputs);
      return [{ type: inputOf(call, 0).type, shape: [rangeOf(call).count] }];
    },
    forward(call, [output]) {
      const { start, step, count } = rangeOf(call);
      for (let i = 0; i < count; i++) output.data[i] = start + i * step;
    },
  },
  Shape: {
    arity: [1, 1],
    attributes: { end: 'int', start: 'int' },
    infer: (call) => [{ type: 'int64', shape: [selectedExtents(call).length] }],
    forward: (call, [output]) => output.data.set(selectedExtents(call)),
    readsShapeOnly: true,
  },
  Size: {
    arity: [1, 1],
    infer: () => [{ type: 'int64', shape: [] }],
    forward: (call, [output]) => output.data.set([sizeOf(inputOf(call, 0).shape)]),
    readsShapeOnly: true,
  },
};
