import { pointwiseOf } from '../../../graph/call.ts';
import type { Pointwise } from '../../../ops/operator.ts';
import { isFloat, type Shape, sameShape } from '../../../tensor/tensor.ts';
import type { Tape, TapeValue, Use } from '../tape.ts';

const RECIPROCAL: Pointwise = { value: (x) => 1 / x, derivative: (x) => -1 / (x * x) };

export function pointwiseRule(tape: Tape, { graph, node, outputs, input }: Use): TapeValue[] | undefined {
  const pointwise = pointwiseOf(graph, node);
  const keepsShape = pointwise && sameShape(outputs[0].shape, input(0).shape);
  return keepsShape ? [mapped(tape, input(0), pointwise)] : undefined;
}

/** Add, Sub, Mul and Div, with broadcasting. */
export function arithmeticRule(
  tape: Tape,
  { node, outputs: [{ type, shape }], input }: Use,
): TapeValue[] | undefined {
  if (!isFloat(type)) return;
  const [a, b] = [input(0), input(1)];
  if (node.op === 'Mul') return [product(tape, shape, a, b)];
  if (node.op === 'Div') return [product(tape, shape, a, mapped(tape, b, RECIPROCAL))];
  return [sum(tape, shape, a, b, node.op === 'Sub' ? -1 : 1)];
}

/** With its stored statistics: a scale and a shift per channel. */
export function normalizationRule(tape: Tape, { call, input }: Use): TapeValue[] | undefined {
  const [gamma, beta, mean, variance] = call.inputs.slice(1).map((known) => known?.data);
  if (!gamma || !beta || !mean || !variance) return;
  const epsilon = (call.attributes.epsilon as number | undefined) ?? 1e-5;
  const scale = Float32Array.from(gamma, (value, c) => value / Math.sqrt(variance[c] + epsilon));
  const shift = scale.map((value, c) => beta[c] - value * mean[c]);
  const x = input(0);
  const perChannel = (values: Float32Array): TapeValue => ({
    shape: x.shape.slice(1).map((extent, axis) => (axis === 0 ? extent : 1)),
    channelsLast: false,
    stride: 0,
    value: tape.workspace.copyOf(values),
  });
  return [sum(tape, x.shape, product(tape, x.shape, x, perChannel(scale)), perChannel(shift), 1)];
}

function mapped(tape: Tape, source: TapeValue, { value, derivative, clamp }: Pointwise): TapeValue {
  const { kernels } = tape.workspace;
  const x = tape.arrange(source, source.channelsLast);
  const y = tape.slot(x.shape, x.channelsLast, x.gradient !== undefined);
  if (!clamp) tape.work += y.stride * (y.gradient ? 400 : 200);
  tape.stages.push({
    forward(count: number): void {
      const length = count * x.stride;
      if (clamp) {
        kernels.clampForward(y.value.address, x.value.address, length, ...clamp);
        return;
      }
      const [xs, ys] = [x.value.values, y.value.values];
      for (let i = 0; i < length; i++) ys[i] = value(xs[i]);
    },
    backward(count: number): void {
      if (!x.gradient || !y.gradient) return;
      const length = count * x.stride;
      if (clamp) {
        kernels.clampBackward(x.gradient.address, y.gradient.address, x.value.address, length, ...clamp);
        return;
      }
      const [xs, dx, dy] = [x.value.values, x.gradient.values, y.gradient.values];
      for (let i = 0; i < length; i++) if (dy[i] !== 0) dx[i] += dy[i] * derivative(xs[i]);
    },
  });
  return y;
}

/** Both operands in one shape and order, and a slot for the result. */
function aligned(tape: Tape, shape: Shape, operands: readonly TapeValue[]): TapeValue[] {
  const channelsLast = operands.some((slot) => slot.channelsLast && sameShape(slot.shape, shape));
  const differentiable = operands.some((slot) => slot.gradient);
  return [
    ...operands.map((slot) => tape.arrange(slot, channelsLast, shape)),
    tape.slot(shape, channelsLast, differentiable),
  ];
}

function sum(tape: Tape, shape: Shape, left: TapeValue, right: TapeValue, sign: number): TapeValue {
  const [a, b, y] = aligned(tape, shape, [left, right]);
  tape.stages.push({
    forward(count: number): void {
      tape.workspace.kernels.blend(
        y.value.address,
        a.value.address,
        1,
        b.value.address,
        sign,
        count * y.stride,
      );
    },
    backward(count: number): void {
      if (!y.gradient) return;
      a.gradient?.add(y.gradient, 1, count * y.stride);
      b.gradient?.add(y.gradient, sign, count * y.stride);
    },
  });
  return y;
}

function product(tape: Tape, shape: Shape, left: TapeValue, right: TapeValue): TapeValue {
  const [a, b, y] = aligned(tape, shape, [left, right]);
  tape.stages.push({
    forward(count: number): void {
      y.value.clear(count * y.stride);
      y.value.addProduct(a.value, b.value, count * y.stride);
    },
    backward(count: number): void {
      if (!y.gradient) return;
      a.gradient?.addProduct(y.gradient, b.value, count * y.stride);
      b.gradient?.addProduct(y.gradient, a.value, count * y.stride);
    },
  });
  return y;
}
