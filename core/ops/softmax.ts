import { around, axisOf, floatInput, inputOf, withoutData } from './call.ts';
import type { Operator } from './operator.ts';

function softmax(logarithmic: boolean): Operator {
  return {
    arity: [1, 1],
    attributes: { axis: 'int' },
    infer(call) {
      axisOf(call, -1);
      return [withoutData(floatInput(call, 0))];
    },
    forward(call, [{ shape, data: output }]) {
      const { data } = inputOf(call, 0);
      const [outer, extent, inner] = around(shape, axisOf(call, -1));
      for (let line = 0; line < outer * inner; line++) {
        const start = Math.floor(line / inner) * extent * inner + (line % inner);
        const end = start + extent * inner;
        let largest = -Infinity;
        for (let i = start; i < end; i += inner) if (data[i] > largest) largest = data[i];
        let sum = 0;
        for (let i = start; i < end; i += inner) {
          // Masked attention scores are common, and their exponential is zero in any precision.
          output[i] = data[i] - largest < -800 ? 0 : Math.exp(data[i] - largest);
          sum += output[i];
        }
        const logSum = Math.log(sum);
        for (let i = start; i < end; i += inner)
          output[i] = logarithmic ? data[i] - largest - logSum : output[i] / sum;
      }
    },
    gradient(call, { output, ofOutput, ofInputs: [ofInput] }) {
      const [outer, extent, inner] = around(inputOf(call, 0).shape, axisOf(call, -1));
      for (let line = 0; ofInput && line < outer * inner; line++) {
        const start = Math.floor(line / inner) * extent * inner + (line % inner);
        const end = start + extent * inner;
        let sum = 0;
        for (let i = start; i < end; i += inner) sum += logarithmic ? ofOutput[i] : ofOutput[i] * output[i];
        for (let i = start; i < end; i += inner)
          ofInput[i] += logarithmic
            ? ofOutput[i] - Math.exp(output[i]) * sum
            : output[i] * (ofOutput[i] - sum);
      }
    },
  };
}

export const SOFTMAX: Record<string, Operator> = { LogSoftmax: softmax(true), Softmax: softmax(false) };
