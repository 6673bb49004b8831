import { erf } from '../tensor/erf.ts';
import { clamp } from '../tensor/scalar.ts';
import { isFloat, sizeOf } from '../tensor/tensor.ts';
import { check, checkSameType, choiceAttribute, inputOf, scalarOf, withoutData } from './call.ts';
import type { Attributes, Operator, Pointwise } from './operator.ts';
import { having } from './traits.ts';
import { clamping, leaking, parametric, spanning, unary } from './unary.ts';

const sigmoid = (x: number): number => 1 / (1 + Math.exp(-x));
const softplus = (x: number): number => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)));

/** `x · gate(x)`. The slopes are the derivative's extremes, rounded outwards. */
function gated(
  gate: (x: number) => number,
  gateDerivative: (x: number) => number,
  slope: [number, number],
): Pointwise {
  return { value: (x) => x * gate(x), derivative: (x) => gate(x) + x * gateDerivative(x), slope };
}

function gelu(attributes: Attributes): Pointwise {
  if (choiceAttribute(attributes, 'approximate', ['none', 'tanh']) === 'none') {
    const density = (x: number): number => Math.exp((-x * x) / 2) / Math.sqrt(2 * Math.PI);
    return gated((x) => (1 + erf(x * Math.SQRT1_2)) / 2, density, [-0.13, 1.13]);
  }
  const factor = Math.sqrt(8 / Math.PI);
  const gate = (x: number): number => sigmoid(factor * (x + 0.044715 * x * x * x));
  return gated(gate, (x) => gate(x) * (1 - gate(x)) * factor * (1 + 3 * 0.044715 * x * x), [-0.13, 1.13]);
}

function exponentialLinear(alpha: number, gamma: number): Pointwise {
  return {
    value: (x) => gamma * (x < 0 ? alpha * Math.expm1(x) : x),
    derivative: (x) => gamma * (x < 0 ? alpha * Math.exp(x) : 1),
    slope: spanning(0, gamma, gamma * alpha),
    amplitude: Math.max(1, Math.abs(gamma * alpha)),
  };
}

function hardSigmoid(alpha: number, beta: number): Pointwise {
  return {
    value: (x) => clamp(alpha * x + beta, 0, 1),
    derivative: (x) => (Math.abs(alpha * x + beta - 0.5) < 0.5 ? alpha : 0),
    slope: spanning(0, alpha),
  };
}

const hardGate = hardSigmoid(1 / 6, 0.5);

const Clip: Operator = {
  traits: ['piecewise-linear', 'exact'],
  arity: [1, 3],
  infer(call) {
    checkSameType(call.inputs);
    const scalars = call.inputs.slice(1).every((limit) => !limit || sizeOf(limit.shape) === 1);
    check(scalars, 'its limits must be scalars');
    return [withoutData(inputOf(call, 0))];
  },
  forward(call, [{ data: output }]) {
    const { data } = inputOf(call, 0);
    const [lower, upper] = [scalarOf(call, 1) ?? -Infinity, scalarOf(call, 2) ?? Infinity];
    for (let i = 0; i < data.length; i++) output[i] = clamp(data[i], lower, upper);
  },
  pointwise(call) {
    const [lower, upper] = [scalarOf(call, 1, -Infinity), scalarOf(call, 2, Infinity)];
    if (lower === undefined || upper === undefined || !isFloat(inputOf(call, 0).type)) return undefined;
    return clamping(lower, upper);
  },
};

export const ACTIVATIONS: Record<string, Operator> = {
  Celu: parametric({ alpha: 1 }, ({ alpha }) => ({
    value: (x) => (x < 0 ? alpha * Math.expm1(x / alpha) : x),
    derivative: (x) => (x < 0 ? Math.exp(x / alpha) : 1),
    slope: alpha > 0 ? [0, 1] : undefined,
    amplitude: Math.max(1, Math.abs(alpha)),
  })),
  Clip,
  Elu: parametric({ alpha: 1 }, ({ alpha }) => exponentialLinear(alpha, 1)),
  Gelu: unary(gelu, { attributes: { approximate: 'string' } }),
  HardSigmoid: having(
    ['piecewise-linear'],
    parametric({ alpha: 0.2, beta: 0.5 }, ({ alpha, beta }) => hardSigmoid(alpha, beta)),
  ),
  HardSwish: unary(gated(hardGate.value, hardGate.derivative, [-0.5, 1.5])),
  LeakyRelu: having(
    ['piecewise-linear'],
    parametric({ alpha: 0.01 }, ({ alpha }) => leaking(alpha)),
  ),
  Mish: unary(
    gated(
      (x) => Math.tanh(softplus(x)),
      (x) => sigmoid(x) / Math.cosh(softplus(x)) ** 2,
      [-0.113, 1.089],
    ),
  ),
  Relu: having(['piecewise-linear', 'exact'], unary(clamping(0, Infinity), { takesIntegers: true })),
  Selu: parametric({ alpha: 1.6732632, gamma: 1.050701 }, ({ alpha, gamma }) =>
    exponentialLinear(alpha, gamma),
  ),
  Sigmoid: unary({ value: sigmoid, derivative: (x) => sigmoid(x) * sigmoid(-x), slope: [0, 0.25] }),
  Softplus: unary({ value: softplus, derivative: sigmoid, slope: [0, 1] }),
  Softsign: unary({
    value: (x) => x / (1 + Math.abs(x)),
    derivative: (x) => 1 / (1 + Math.abs(x)) ** 2,
    slope: [0, 1],
  }),
  Tanh: unary({ value: Math.tanh, derivative: (x) => 1 - Math.tanh(x) ** 2, slope: [0, 1] }),
  ThresholdedRelu: having(
    ['piecewise-linear'],
    parametric({ alpha: 1 }, ({ alpha }) => ({
      value: (x) => (x > alpha ? x : 0),
      derivative: (x) => (x > alpha ? 1 : 0),
    })),
  ),
};
