import { type DataType, isFloat } from '../tensor/tensor.ts';
import { allInputs, checkSameType, floatInput, inputOf, scalarOf, withoutData } from './call.ts';
import { elementwiseGradient } from './gradients.ts';
import type { Call, Operator, Pointwise } from './operator.ts';
import { broadcastShapes, checkBroadcastsTo, combine } from './strided.ts';
import { having } from './traits.ts';
import { clamping, leaking } from './unary.ts';

type Apply = (a: number, b: number) => number;

/** An operator on two broadcast inputs of one type. The result has that type unless one is given. */
export function binary(applyFor: (call: Call) => Apply, result?: DataType): Operator {
  return {
    arity: [2, 2],
    infer(call) {
      const [a, b] = allInputs(call);
      checkSameType([a, b]);
      return [{ type: result ?? a.type, shape: broadcastShapes([a.shape, b.shape]) }];
    },
    forward: (call, [output]) => combine(inputOf(call, 0), inputOf(call, 1), output, applyFor(call)),
  };
}

function truncatedForIntegers(apply: Apply): (call: Call) => Apply {
  return (call) => (isFloat(inputOf(call, 0).type) ? apply : (a, b) => Math.trunc(apply(a, b)));
}

/** The function of the first input that remains when the second is a constant scalar. */
function withScalar(rule: (scalar: number) => Pointwise): Operator['pointwise'] {
  return (call) => {
    const scalar = scalarOf(call, 1);
    return scalar !== undefined && isFloat(inputOf(call, 0).type) ? rule(scalar) : undefined;
  };
}

/** `Math.imul` keeps the low bits of a product that a double would round. */
function multiplication(call: Call): Apply {
  return inputOf(call, 0).type.endsWith('int32') ? Math.imul : (a, b) => a * b;
}

function remainder(call: Call): Apply {
  if (call.attributes.fmod) return (a, b) => a % b;
  return (a, b) => (a % b !== 0 && a < 0 !== b < 0 ? (a % b) + b : a % b);
}

const power: Apply = (base, exponent) => (base === 1 ? 1 : base ** exponent);

export const ARITHMETIC: Record<string, Operator> = {
  Add: having(
    ['arithmetic', 'correctly-rounded', 'summing'],
    binary(() => (a, b) => a + b),
  ),
  Div: having(['arithmetic', 'correctly-rounded'], binary(truncatedForIntegers((a, b) => a / b))),
  Max: {
    ...binary(() => Math.max),
    pointwise: withScalar((lower) => clamping(lower, Infinity)),
    gradient: elementwiseGradient(
      (a, b) => Number(a >= b),
      (a, b) => Number(a < b),
    ),
    traits: ['extremum', 'exact'],
  },
  Min: {
    ...binary(() => Math.min),
    pointwise: withScalar((upper) => clamping(-Infinity, upper)),
    gradient: elementwiseGradient(
      (a, b) => Number(a <= b),
      (a, b) => Number(a > b),
    ),
    traits: ['extremum', 'exact'],
  },
  Mod: { ...binary(remainder), attributes: { fmod: 'int' } },
  Mul: having(['arithmetic', 'correctly-rounded'], binary(multiplication)),
  Pow: {
    ...binary(truncatedForIntegers(power)),
    infer(call) {
      const [base, exponent] = allInputs(call);
      return [{ type: base.type, shape: broadcastShapes([base.shape, exponent.shape]) }];
    },
    pointwise: withScalar((exponent) => ({
      value: (x) => power(x, exponent),
      derivative: (x) => (exponent === 0 ? 0 : exponent * power(x, exponent - 1)),
    })),
  },
  PRelu: {
    ...binary(() => (x, slope) => (x < 0 ? slope * x : x)),
    infer(call) {
      checkBroadcastsTo(floatInput(call, 1).shape, floatInput(call, 0).shape);
      return [withoutData(inputOf(call, 0))];
    },
    pointwise: withScalar(leaking),
    gradient: elementwiseGradient(
      (x, slope) => (x < 0 ? slope : 1),
      (x) => Math.min(x, 0),
    ),
    traits: ['weighted'],
  },
  Sub: having(
    ['arithmetic', 'correctly-rounded', 'summing'],
    binary(() => (a, b) => a - b),
  ),
};
