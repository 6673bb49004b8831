import { type Shape, sameShape, sizeOf, type Tensor } from '../tensor/tensor.ts';
import {
  check,
  checkSupported,
  choiceAttribute,
  describe,
  floatInput,
  inputOf,
  listAttribute,
  numberAttribute,
} from './call.ts';
import type { Call, Operator } from './operator.ts';
import { forEachTap, perAxis, WINDOW_ATTRIBUTES, type Window, windowOf } from './window.ts';

function kernelOf(call: Call): Shape {
  const kernel = floatInput(call, 1).shape.slice(2);
  const declared = listAttribute(call.attributes, 'kernel_shape', kernel);
  check(
    sameShape(declared, kernel),
    `kernel_shape is ${describe(declared)}, but the weight has ${describe(kernel)}`,
  );
  return kernel;
}

function convWindow(call: Call): Window {
  return windowOf(call.attributes, floatInput(call, 0).shape.slice(2), kernelOf(call));
}

/** The window of the convolution that this one transposes: it slides over the output. */
function transposedWindow(call: Call): Window {
  const { attributes } = call;
  const kernel = kernelOf(call);
  const output = floatInput(call, 0).shape.slice(2);
  const rank = output.length;
  check(
    rank > 0 && kernel.length === rank,
    `the kernel ${describe(kernel)} does not suit ${describe(output)}`,
  );
  const strides = perAxis(attributes, 'strides', rank, 1);
  const dilations = perAxis(attributes, 'dilations', rank, 1);
  const extra = perAxis(attributes, 'output_padding', rank, 0);
  const mode = choiceAttribute(attributes, 'auto_pad', ['NOTSET', 'VALID', 'SAME_UPPER', 'SAME_LOWER']);
  const pads = perAxis(mode === 'NOTSET' ? attributes : {}, 'pads', 2 * rank, 0);
  const full = output.map(
    (n, axis) => (n - 1) * strides[axis] + (kernel[axis] - 1) * dilations[axis] + 1 + extra[axis],
  );
  const same = mode.startsWith('SAME') ? output.map((n, axis) => n * strides[axis]) : undefined;
  const wanted = attributes.output_shape ? perAxis(attributes, 'output_shape', rank, 1) : same;
  const input = wanted ?? full.map((extent, axis) => extent - pads[axis] - pads[axis + rank]);
  const totals = full.map((extent, axis) => extent - input[axis]);
  checkSupported(
    totals.every((total) => total >= 0),
    'its output is larger than its kernel can reach',
  );
  const half = mode === 'SAME_UPPER' ? Math.floor : Math.ceil;
  const padsBefore = wanted ? totals.map((total) => half(total / 2)) : pads.slice(0, rank);
  const padsAfter = totals.map((total, axis) => total - padsBefore[axis]);
  return { input, output, kernel, strides, dilations, padsBefore, padsAfter };
}

function checkChannels(call: Call, inputChannels: number, outputChannels: number): void {
  const [x, weight] = [inputOf(call, 0).shape, inputOf(call, 1).shape];
  const groups = numberAttribute(call.attributes, 'group', 1);
  const fit =
    groups > 0 && x[1] === inputChannels && weight[0] % groups === 0 && sizeOf(weight) * sizeOf(x) > 0;
  check(fit, `the weight ${describe(weight)} in ${groups} group(s) does not suit the input ${describe(x)}`);
  const bias = call.inputs[2] ? floatInput(call, 2).shape : [outputChannels];
  check(sameShape(bias, [outputChannels]), `its bias must hold ${outputChannels} values`);
}

/** A double-precision accumulator for `output`, holding the bias. */
function startFromBias(call: Call<Tensor>, output: Tensor): Float64Array {
  const sums = new Float64Array(output.data.length);
  const bias = call.inputs[2]?.data;
  const plane = sizeOf(output.shape.slice(2));
  for (let at = 0; bias && at < sums.length; at += plane)
    sums.fill(bias[(at / plane) % bias.length], at, at + plane);
  return sums;
}

/** Visits each weight once per image, with the start of the two planes that it joins. */
function forEachWeight(
  call: Call<Tensor>,
  window: Window,
  visit: (weight: number, windowed: number, strided: number, sources: Int32Array) => void,
): void {
  const { shape, data } = inputOf(call, 1);
  const [filters, depth] = shape;
  const groups = numberAttribute(call.attributes, 'group', 1);
  const images = inputOf(call, 0).shape[0];
  const [taps, plane, positions] = [window.kernel, window.input, window.output].map(sizeOf);
  forEachTap(window, (tap, sources) => {
    for (let image = 0; image < images; image++) {
      for (let filter = 0; filter < filters; filter++) {
        const first = (image * groups + Math.floor((filter * groups) / filters)) * depth;
        const strided = (image * filters + filter) * positions;
        for (let channel = 0; channel < depth; channel++) {
          visit(data[(filter * depth + channel) * taps + tap], (first + channel) * plane, strided, sources);
        }
      }
    }
  });
}

const Conv: Operator = {
  traits: ['weighted', 'summing'],
  arity: [2, 3],
  attributes: { ...WINDOW_ATTRIBUTES, group: 'int' },
  infer(call) {
    const { output } = convWindow(call);
    const [filters, depth] = inputOf(call, 1).shape;
    checkChannels(call, depth * numberAttribute(call.attributes, 'group', 1), filters);
    return [{ type: 'float32', shape: [inputOf(call, 0).shape[0], filters, ...output] }];
  },
  forward(call, [output]) {
    const { data } = inputOf(call, 0);
    const sums = startFromBias(call, output);
    forEachWeight(call, convWindow(call), (weight, from, to, sources) => {
      for (let i = 0; i < sources.length; i++) {
        if (sources[i] >= 0) sums[to + i] += weight * data[from + sources[i]];
      }
    });
    output.data.set(sums);
  },
  work: (call, [output]) => sizeOf(output.shape) * sizeOf(inputOf(call, 1).shape.slice(1)),
};

const ConvTranspose: Operator = {
  traits: ['weighted'],
  arity: [2, 3],
  attributes: { ...WINDOW_ATTRIBUTES, group: 'int', output_padding: 'ints', output_shape: 'ints' },
  infer(call) {
    const { input } = transposedWindow(call);
    const [filters, depth] = inputOf(call, 1).shape;
    const channels = depth * numberAttribute(call.attributes, 'group', 1);
    checkChannels(call, filters, channels);
    return [{ type: 'float32', shape: [inputOf(call, 0).shape[0], channels, ...input] }];
  },
  forward(call, [output]) {
    const { data } = inputOf(call, 0);
    const sums = startFromBias(call, output);
    forEachWeight(call, transposedWindow(call), (weight, to, from, targets) => {
      for (let i = 0; i < targets.length; i++) {
        if (targets[i] >= 0) sums[to + targets[i]] += weight * data[from + i];
      }
    });
    output.data.set(sums);
  },
  work: (call) => sizeOf(inputOf(call, 0).shape) * sizeOf(inputOf(call, 1).shape.slice(1)),
};

export const CONVOLUTION: Record<string, Operator> = { Conv, ConvTranspose };
