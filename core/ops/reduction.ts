import { type DataType, isFloat, type Shape } from '../tensor/tensor.ts';
import {
  around,
  axisOf,
  check,
  inputOf,
  integers,
  numberAttribute,
  optionalIntegers,
  resolveAxes,
  resolveAxis,
  withoutData,
} from './call.ts';
import { broadcastSources } from './gradients.ts';
import type { Call, Operator } from './operator.ts';
import { broadcastStrides, forEachRun } from './strided.ts';
import { having } from './traits.ts';

/** The axes that a Reduce operator sums over, counted from the front. */
function reducedAxes(call: Call): number[] {
  const { shape } = inputOf(call, 0);
  const axes = optionalIntegers(call, 1) ?? [];
  if (axes.length > 0) return resolveAxes(axes, shape.length);
  return call.attributes.noop_with_empty_axes ? [] : shape.map((_, axis) => axis);
}

function reducedShape(shape: Shape, axes: readonly number[], keeps: boolean): Shape {
  return shape.flatMap((extent, axis) => (axes.includes(axis) ? (keeps ? [1] : []) : [extent]));
}

function keepsAxes(call: Call): boolean {
  return numberAttribute(call.attributes, 'keepdims', 1) !== 0;
}

/** What the maximum (`sign` −1) or minimum (+1) of no elements is. */
function extreme(type: DataType, sign: number): number {
  if (isFloat(type)) return sign * Infinity;
  const bits = type === 'bool' ? 1 : Number(type.replace(/\D/g, ''));
  if (type.startsWith('int')) return sign > 0 ? 2 ** (bits - 1) - 1 : -(2 ** (bits - 1));
  return sign > 0 ? 2 ** bits - 1 : 0;
}

function reduction(
  start: (type: DataType) => number,
  step: (total: number, x: number) => number,
  finish: (total: number, count: number) => number = (total) => total,
): Operator {
  return {
    arity: [1, 2],
    attributes: { keepdims: 'int', noop_with_empty_axes: 'int' },
    infer(call) {
      const { type, shape } = inputOf(call, 0);
      return [{ type, shape: reducedShape(shape, reducedAxes(call), keepsAxes(call)) }];
    },
    forward(call, [{ data: output }]) {
      const { type, shape, data } = inputOf(call, 0);
      const totals = new Float64Array(output.length).fill(start(type));
      const strides = broadcastStrides(reducedShape(shape, reducedAxes(call), true), shape);
      forEachRun(shape, [strides], (first, length, offsets, steps) => {
        for (let i = 0, at = offsets[0]; i < length; i++, at += steps[0])
          totals[at] = step(totals[at], data[first + i]);
      });
      const results = totals.map((total) => finish(total, data.length / output.length));
      output.set(isFloat(type) ? results : results.map(Math.trunc));
    },
  };
}

/** `derivative` is that of a result `y` by one of the `count` elements `x` behind it. */
function differentiable(
  operator: Operator,
  derivative: (x: number, y: number, count: number) => number,
): Operator {
  return {
    ...operator,
    gradient(call, { output, ofOutput, ofInputs: [ofInput] }) {
      const { shape, data } = inputOf(call, 0);
      const results = broadcastSources(reducedShape(shape, reducedAxes(call), true), shape);
      const pending = ofOutput.slice();
      for (let i = 0; ofInput && i < data.length; i++) {
        const slope = derivative(data[i], output[results[i]], data.length / output.length);
        ofInput[i] += pending[results[i]] * slope;
        if (derivative === isChosen && slope !== 0) pending[results[i]] = 0;
      }
    },
  };
}

/** Of several equal extremes, the first takes the gradient. */
function isChosen(x: number, y: number): number {
  return Number(x === y);
}

function argument(sign: number): Operator {
  return {
    arity: [1, 1],
    attributes: { axis: 'int', keepdims: 'int', select_last_index: 'int' },
    infer(call) {
      const { shape } = inputOf(call, 0);
      check(shape[axisOf(call, 0)] > 0, 'its axis is empty');
      return [{ type: 'int64', shape: reducedShape(shape, [axisOf(call, 0)], keepsAxes(call)) }];
    },
    forward(call, [{ data: output }]) {
      const { shape, data } = inputOf(call, 0);
      const [, extent, inner] = around(shape, axisOf(call, 0));
      const prefersLast = Boolean(call.attributes.select_last_index);
      for (let line = 0; line < output.length; line++) {
        const start = Math.floor(line / inner) * extent * inner + (line % inner);
        for (let k = 1; k < extent; k++) {
          const [candidate, best] = [data[start + k * inner], data[start + output[line] * inner]];
          if (sign * candidate > sign * best || (prefersLast && candidate === best)) output[line] = k;
        }
      }
    },
  };
}

function cumulativeAxis(call: Call): number {
  return resolveAxis(integers(call, 1)[0], inputOf(call, 0).shape.length);
}

const CumSum: Operator = {
  traits: ['summing'],
  arity: [2, 2],
  attributes: { exclusive: 'int', reverse: 'int' },
  infer(call) {
    cumulativeAxis(call);
    return [withoutData(inputOf(call, 0))];
  },
  forward(call, [{ shape, data: output }]) {
    const { data } = inputOf(call, 0);
    const [outer, extent, inner] = around(shape, cumulativeAxis(call));
    const { exclusive, reverse } = call.attributes;
    for (let line = 0; line < outer * inner; line++) {
      const start = Math.floor(line / inner) * extent * inner + (line % inner);
      for (let k = 0, sum = 0; k < extent; k++) {
        const at = start + (reverse ? extent - 1 - k : k) * inner;
        output[at] = exclusive ? sum : sum + data[at];
        sum += data[at];
      }
    }
  },
};

const zero = (): number => 0;
const add = (total: number, x: number): number => total + x;
const addSquare = (total: number, x: number): number => total + x * x;

function addExponential(total: number, x: number): number {
  const largest = Math.max(total, x);
  return Number.isFinite(largest) ? largest + Math.log1p(Math.exp(-Math.abs(total - x))) : largest;
}

export const REDUCTION: Record<string, Operator> = {
  ArgMax: argument(1),
  ArgMin: argument(-1),
  CumSum,
  ReduceL1: having(
    ['summing'],
    differentiable(
      reduction(zero, (total, x) => total + Math.abs(x)),
      Math.sign,
    ),
  ),
  ReduceL2: having(
    ['summing'],
    differentiable(reduction(zero, addSquare, Math.sqrt), (x, y) => (y > 0 ? x / y : 0)),
  ),
  ReduceLogSum: differentiable(reduction(zero, add, Math.log), (_, y) => Math.exp(-y)),
  ReduceLogSumExp: differentiable(
    reduction(() => -Infinity, addExponential),
    (x, y) => Math.exp(x - y),
  ),
  ReduceMax: having(
    ['extremum', 'exact'],
    differentiable(
      reduction((type) => extreme(type, -1), Math.max),
      isChosen,
    ),
  ),
  ReduceMean: having(
    ['averaging', 'summing'],
    differentiable(
      reduction(zero, add, (total, count) => total / count),
      (_x, _y, count) => 1 / count,
    ),
  ),
  ReduceMin: having(
    ['extremum', 'exact'],
    differentiable(
      reduction((type) => extreme(type, 1), Math.min),
      isChosen,
    ),
  ),
  ReduceProd: reduction(
    () => 1,
    (total, x) => total * x,
  ),
  ReduceSum: having(
    ['summing'],
    differentiable(reduction(zero, add), () => 1),
  ),
  ReduceSumSquare: having(
    ['summing'],
    differentiable(reduction(zero, addSquare), (x) => 2 * x),
  ),
};
