import { type Shape, sizeOf, stridesOf, type TensorType } from '../tensor/tensor.ts';
import { check, checkSupported, floatInput, inputOf, listAttribute } from './call.ts';
import type { Call, Operator } from './operator.ts';
import { having } from './traits.ts';
import { forEachTap, WINDOW_ATTRIBUTES, type Window, windowOf } from './window.ts';

function poolWindow(call: Call): Window {
  const { attributes } = call;
  return windowOf(attributes, inputOf(call, 0).shape.slice(2), listAttribute(attributes, 'kernel_shape'));
}

function pooledShape(call: Call): Shape {
  const { output, kernel, dilations, padsBefore, padsAfter } = poolWindow(call);
  check(sizeOf(inputOf(call, 0).shape) > 0, 'its input is empty');
  const reaches = (extent: number, axis: number): boolean =>
    Math.max(padsBefore[axis], padsAfter[axis]) <= (extent - 1) * dilations[axis];
  checkSupported(kernel.every(reaches), 'some of its windows hold nothing but padding');
  return [...inputOf(call, 0).shape.slice(0, 2), ...output];
}

function poolWork(call: Call, [output]: readonly TensorType[]): number {
  return sizeOf(output.shape) * sizeOf(poolWindow(call).kernel);
}

/** What an average pool divides each output position's sum by. */
function averageDivisors(window: Window, countsPadding: boolean): Int32Array {
  const { input, padsBefore, padsAfter } = window;
  const padded = input.map((extent, axis) => extent + padsBefore[axis] + padsAfter[axis]);
  const counted = countsPadding ? { ...window, input: padded, padsBefore: input.map(() => 0) } : window;
  const divisors = new Int32Array(sizeOf(window.output));
  forEachTap(counted, (_, sources) => {
    for (let i = 0; i < sources.length; i++) if (sources[i] >= 0) divisors[i]++;
  });
  return divisors;
}

const AveragePool: Operator = {
  traits: ['pooling', 'averaging', 'linear', 'shape-free'],
  arity: [1, 1],
  attributes: { ...WINDOW_ATTRIBUTES, ceil_mode: 'int', count_include_pad: 'int' },
  infer: (call) => [{ type: floatInput(call, 0).type, shape: pooledShape(call) }],
  forward(call, [{ data: output }]) {
    const window = poolWindow(call);
    const { data } = inputOf(call, 0);
    const plane = sizeOf(window.input);
    const sums = new Float64Array(output.length);
    forEachTap(window, (_, sources) => {
      for (let from = 0, to = 0; to < sums.length; from += plane, to += sources.length) {
        for (let i = 0; i < sources.length; i++) if (sources[i] >= 0) sums[to + i] += data[from + sources[i]];
      }
    });
    const divisors = averageDivisors(window, Boolean(call.attributes.count_include_pad));
    for (let i = 0; i < sums.length; i++) output[i] = sums[i] / divisors[i % divisors.length];
  },
  work: poolWork,
};

/** Renumbers an element so that its spatial axes count in column-major order. */
function columnMajor(index: number, spatial: Shape): number {
  const strides = stridesOf(spatial);
  const coordinate = (axis: number): number => Math.floor(index / strides[axis]) % spatial[axis];
  const within = spatial.reduceRight((position, extent, axis) => position * extent + coordinate(axis), 0);
  return index - (index % sizeOf(spatial)) + within;
}

const MaxPool: Operator = {
  traits: ['pooling', 'extremum', 'selecting', 'shape-free'],
  arity: [1, 1],
  attributes: { ...WINDOW_ATTRIBUTES, ceil_mode: 'int', storage_order: 'int' },
  infer(call) {
    const shape = pooledShape(call);
    const values = { type: inputOf(call, 0).type, shape };
    return call.outputCount > 1 ? [values, { type: 'int64', shape }] : [values];
  },
  forward(call, [{ data: output }, indices]) {
    const window = poolWindow(call);
    const { data } = inputOf(call, 0);
    const plane = sizeOf(window.input);
    const winners = new Int32Array(output.length).fill(-1);
    forEachTap(window, (_, sources) => {
      for (let from = 0, to = 0; to < output.length; from += plane, to += sources.length) {
        for (let i = 0; i < sources.length; i++) {
          const at = from + sources[i];
          if (at < from || (winners[to + i] >= 0 && data[at] <= output[to + i])) continue;
          winners[to + i] = at;
          output[to + i] = data[at];
        }
      }
    });
    indices?.data.set(
      call.attributes.storage_order ? winners.map((at) => columnMajor(at, window.input)) : winners,
    );
  },
  work: poolWork,
};

function globalPool(start: number, step: (total: number, x: number) => number, averages: boolean): Operator {
  return {
    arity: [1, 1],
    infer(call) {
      const { type, shape } = floatInput(call, 0);
      check(shape.length > 2, 'its input has no spatial axis');
      return [{ type, shape: shape.map((extent, axis) => (axis < 2 ? extent : 1)) }];
    },
    forward(call, [{ data: output }]) {
      const { data } = inputOf(call, 0);
      const plane = data.length / output.length;
      for (let channel = 0; channel < output.length; channel++) {
        let total = start;
        for (let i = channel * plane; i < (channel + 1) * plane; i++) total = step(total, data[i]);
        output[channel] = averages ? total / plane : total;
      }
    },
  };
}

export const POOLING: Record<string, Operator> = {
  AveragePool,
  GlobalAveragePool: having(
    ['pooling', 'averaging', 'linear', 'shape-free'],
    globalPool(0, (total, x) => total + x, true),
  ),
  GlobalMaxPool: having(
    ['pooling', 'extremum', 'selecting', 'shape-free'],
    globalPool(-Infinity, Math.max, false),
  ),
  MaxPool,
};
