import { type NumericArray, sameShape, sizeOf, type Tensor, type TensorType } from '../tensor/tensor.ts';
import {
  allInputs,
  around,
  axisOf,
  check,
  describe,
  floatInput,
  inputOf,
  numberAttribute,
  withoutData,
} from './call.ts';
import { standardizingGradient } from './gradients.ts';
import type { Call, Operator } from './operator.ts';
import { checkBroadcastsTo, combine } from './strided.ts';
import { having } from './traits.ts';

function epsilonOf(call: Call): number {
  return numberAttribute(call.attributes, 'epsilon', Math.fround(1e-5));
}

/** For an input `[N, C, …]` whose other inputs hold one value per channel. */
function inferPerChannel(call: Call): TensorType[] {
  const { shape } = floatInput(call, 0);
  check(shape.length > 1, 'its input has no channel axis');
  for (let index = 1; index < call.inputs.length; index++) {
    const parameter = floatInput(call, index).shape;
    check(
      sameShape(parameter, [shape[1]]),
      `input ${index} is ${describe(parameter)} for ${shape[1]} channels`,
    );
  }
  return [withoutData(inputOf(call, 0))];
}

/** Gives each run of `length` elements a mean square of one, after centring it if asked. */
function standardize(call: Call<Tensor>, outputs: readonly Tensor[], length: number, centres: boolean): void {
  const { data } = inputOf(call, 0);
  const [output, means, inverseDeviations] = outputs.map((tensor) => tensor.data);
  const epsilon = epsilonOf(call);
  for (let start = 0; start < data.length; start += length) {
    const end = start + length;
    let mean = 0;
    for (let i = start; centres && i < end; i++) mean += data[i];
    mean /= length;
    let squares = 0;
    for (let i = start; i < end; i++) squares += (data[i] - mean) * (data[i] - mean);
    const inverse = 1 / Math.sqrt(squares / length + epsilon);
    for (let i = start; i < end; i++) output[i] = (data[i] - mean) * inverse;
    if (means) means[start / length] = mean;
    if (inverseDeviations) inverseDeviations[start / length] = inverse;
  }
}

function scaleChannels(input: Tensor, output: NumericArray, scale: NumericArray, shift: NumericArray): void {
  const [, channels, plane] = around(input.shape, 1);
  for (let start = 0; start < output.length; start += plane) {
    const channel = (start / plane) % channels;
    for (let i = start; i < start + plane; i++) output[i] = input.data[i] * scale[channel] + shift[channel];
  }
}

const BatchNormalization: Operator = {
  traits: ['weighted'],
  arity: [5, 5],
  attributes: { epsilon: 'float' },
  infer: inferPerChannel,
  forward(call, [output]) {
    const [, gamma, beta, mean, variance] = allInputs(call).map(({ data }) => data);
    const epsilon = epsilonOf(call);
    const scale = Float64Array.from(gamma).map((value, c) => value / Math.sqrt(variance[c] + epsilon));
    const shift = scale.map((value, c) => beta[c] - mean[c] * value);
    scaleChannels(inputOf(call, 0), output.data, scale, shift);
  },
};

function groupNormalization(groupsOf: (call: Call) => number, attributes: Operator['attributes']): Operator {
  return {
    arity: [3, 3],
    attributes: { epsilon: 'float', ...attributes },
    infer(call) {
      const types = inferPerChannel(call);
      const groups = groupsOf(call);
      check(
        groups > 0 && types[0].shape[1] % groups === 0,
        `its channels do not make ${groups} equal groups`,
      );
      return types;
    },
    forward(call, [output]) {
      standardize(call, [output], sizeOf(output.shape.slice(1)) / groupsOf(call), true);
      scaleChannels(output, output.data, inputOf(call, 1).data, inputOf(call, 2).data);
    },
    gradient(call, flow) {
      const [, ...axes] = inputOf(call, 0).shape;
      const parameters = axes.map((extent, axis) => (axis === 0 ? extent : 1));
      const length = sizeOf(axes) / groupsOf(call);
      standardizingGradient(call, flow, { length, centres: true, epsilon: epsilonOf(call), parameters });
    },
  };
}

function layerNormalization(centres: boolean): Operator {
  return {
    arity: [2, centres ? 3 : 2],
    attributes: { axis: 'int', epsilon: 'float' },
    infer(call) {
      const { type, shape } = floatInput(call, 0);
      const axis = axisOf(call, -1);
      checkBroadcastsTo(floatInput(call, 1).shape, shape);
      if (call.inputs[2]) checkBroadcastsTo(floatInput(call, 2).shape, shape);
      const statistic = { type, shape: shape.map((extent, index) => (index < axis ? extent : 1)) };
      return [{ type, shape }, statistic, statistic].slice(0, centres ? call.outputCount : 1);
    },
    forward(call, outputs) {
      const [output] = outputs;
      standardize(call, outputs, sizeOf(output.shape.slice(axisOf(call, -1))), centres);
      combine(output, inputOf(call, 1), output, (x, scale) => x * scale);
      if (call.inputs[2]) combine(output, call.inputs[2], output, (x, bias) => x + bias);
    },
    gradient(call, flow) {
      const length = sizeOf(inputOf(call, 0).shape.slice(axisOf(call, -1)));
      standardizingGradient(call, flow, { length, centres, epsilon: epsilonOf(call) });
    },
  };
}

const LRN: Operator = {
  arity: [1, 1],
  attributes: { alpha: 'float', beta: 'float', bias: 'float', size: 'int' },
  infer(call) {
    check(numberAttribute(call.attributes, 'size') > 0, 'size must be positive');
    return inferPerChannel(call);
  },
  forward(call, [{ shape, data: output }]) {
    const { data } = inputOf(call, 0);
    const [, channels, plane] = around(shape, 1);
    const size = numberAttribute(call.attributes, 'size');
    const alpha = numberAttribute(call.attributes, 'alpha', 1e-4);
    const beta = numberAttribute(call.attributes, 'beta', 0.75);
    const bias = numberAttribute(call.attributes, 'bias', 1);
    for (let i = 0; i < data.length; i++) {
      const channel = Math.floor(i / plane) % channels;
      const last = Math.min(Math.floor(size / 2), channels - 1 - channel);
      let squares = 0;
      for (let k = -Math.min(Math.floor((size - 1) / 2), channel); k <= last; k++)
        squares += data[i + k * plane] ** 2;
      output[i] = data[i] / (bias + (alpha / size) * squares) ** beta;
    }
  },
  work: (call, [{ shape }]) => sizeOf(shape) * Math.min(numberAttribute(call.attributes, 'size'), shape[1]),
};

const LpNormalization: Operator = {
  arity: [1, 1],
  attributes: { axis: 'int', p: 'int' },
  infer(call) {
    axisOf(call, -1);
    check([1, 2].includes(numberAttribute(call.attributes, 'p', 2)), 'p must be 1 or 2');
    return [withoutData(floatInput(call, 0))];
  },
  forward(call, [{ shape, data: output }]) {
    const { data } = inputOf(call, 0);
    const [outer, extent, inner] = around(shape, axisOf(call, -1));
    const p = numberAttribute(call.attributes, 'p', 2);
    for (let line = 0; line < outer * inner; line++) {
      const start = Math.floor(line / inner) * extent * inner + (line % inner);
      const end = start + extent * inner;
      let sum = 0;
      for (let i = start; i < end; i += inner) sum += Math.abs(data[i]) ** p;
      const norm = sum ** (1 / p);
      for (let i = start; i < end; i += inner) output[i] = norm === 0 ? 0 : data[i] / norm;
    }
  },
};

export const NORMALIZATION: Record<string, Operator> = {
  BatchNormalization,
  GroupNormalization: having(
    ['weighted'],
    groupNormalization((call) => numberAttribute(call.attributes, 'num_groups'), {
      num_groups: 'int',
    }),
  ),
  InstanceNormalization: having(
    ['weighted'],
    groupNormalization((call) => inputOf(call, 0).shape[1], {}),
  ),
  LayerNormalization: having(['weighted'], layerNormalization(true)),
  LpNormalization,
  LRN,
  RMSNormalization: having(['weighted'], layerNormalization(false)),
};
