import { checkSupported } from '../ops/call.ts';
import type { Call } from '../ops/operator.ts';
import { hasTrait, operatorOf } from '../ops/table.ts';
import { sizeOf, type Tensor, zeros } from '../tensor/tensor.ts';
import type { Graph, Node } from './graph.ts';

/** The 10⁻⁵ to which a runtime is taken to know exp, tanh and the like, in float32 roundings. */
const APPROXIMATION = 168;
/** A float64 constant that is off by this many roundings of its largest element is no longer the file's. */
const MOST_LOST = 2 ** 14;

function magnitudes(tensor: Tensor | undefined): Tensor | undefined {
  return tensor?.type === 'float32' ? { ...tensor, data: tensor.data.map(Math.abs) } : tensor;
}

function largest(count: number, at: (index: number) => number): number {
  let most = 0;
  for (let i = 0; i < count; i++) most = Math.max(most, at(i));
  return Number.isNaN(most) ? Number.POSITIVE_INFINITY : most;
}

/**
 * How far each constant that an import computes can be from what another runtime computes, relative to
 * each element and in float32 roundings. Sums are taken in other orders there, or in float64.
 */
export class ConstantErrors {
  /** Set when the file computes in float64, so that its stored constants were rounded when they were read. */
  wide = false;
  readonly #roundings = new Map<Tensor, number>();

  /** Takes note of a node whose inputs and outputs are all constants. */
  record(node: Node, constantOf: (value: string) => Tensor | undefined): void {
    const inputs = node.inputs.map(constantOf);
    const call = { inputs, attributes: node.attributes, outputCount: node.outputs.length };
    for (const output of node.outputs.map(constantOf))
      if (output) this.#roundings.set(output, this.#errorOf(node.op, call, output));
  }

  /** Takes note of a constant that a conversion has worked out. */
  declare(tensor: Tensor, roundings: number): void {
    this.#roundings.set(tensor, roundings);
  }

  summary(constants: Graph['constants']): Pick<Graph, 'computedConstants'> {
    const inexact = [...constants].flatMap(([name, tensor]) => {
      const roundings = this.#roundings.get(tensor) ?? 0;
      return roundings > 1 ? [[name, Math.min(roundings, 2 ** 24)] as const] : [];
    });
    return inexact.length > 0 ? { computedConstants: new Map(inexact) } : {};
  }

  #of(tensor: Tensor | undefined): number {
    return (tensor && this.#roundings.get(tensor)) ?? Number(this.wide && tensor?.type === 'float32');
  }

  #errorOf(op: string, call: Call<Tensor>, output: Tensor): number {
    const operator = operatorOf(op);
    const errors = call.inputs.map((input) => this.#of(input));
    const [worst, total] = [Math.max(0, ...errors), errors.reduce((sum, error) => sum + error, 0)];
    if (operator.readsShapeOnly) return 0;
    // A whole number or a flag that hangs on an inexact float can come out differently altogether.
    if (output.type !== 'float32') return worst > 1 ? Number.POSITIVE_INFINITY : 0;
    if (operator.copiesFrom || hasTrait(op, 'exact')) return Math.max(worst, Number(this.wide));
    if (hasTrait(op, 'correctly-rounded') && worst === 0) return 0;
    if (op === 'Mul' || op === 'Div') return total + 2;
    if (op === 'Sqrt' || op === 'Reciprocal') return total + 4;
    if (hasTrait(op, 'summing'))
      return this.#errorOfSum(op, call, output, op === 'Add' || op === 'Sub' ? worst : 2 * total);
    const [x, y] = [call.inputs[0]?.data ?? [], output.data];
    if (op === 'Pow' && errors[1] <= 1) {
      const exponent = largest(sizeOf(call.inputs[1]?.shape ?? []), (i) =>
        Math.abs(call.inputs[1]?.data[i] ?? 0),
      );
      return (
        APPROXIMATION +
        exponent * worst +
        errors[1] * largest(y.length, (i) => Math.abs(Math.log(Math.abs(y[i]) || 1)))
      );
    }
    const rule = hasTrait(op, 'correctly-rounded') ? undefined : operator.pointwise?.(call);
    if (!rule) return Number.POSITIVE_INFINITY;
    const absolute = (i: number): number =>
      APPROXIMATION * (rule.amplitude ?? 1) * (1 + Math.abs(x[i]) + Math.abs(y[i])) +
      worst * Math.abs(x[i] * rule.derivative(x[i]));
    return largest(y.length, (i) => absolute(i) / Math.abs(y[i]));
  }

  #errorOfSum(op: string, call: Call<Tensor>, output: Tensor, inherited: number): number {
    const operator = operatorOf(op === 'Sub' ? 'Add' : op);
    const { alpha, beta } = call.attributes;
    const unsigned = op === 'Gemm' && {
      alpha: Math.abs(Number(alpha ?? 1)),
      beta: Math.abs(Number(beta ?? 1)),
    };
    const sizes = zeros(output);
    operator.forward(
      { ...call, inputs: call.inputs.map(magnitudes), attributes: { ...call.attributes, ...unsigned } },
      [sizes],
    );
    const count = output.data.length;
    const inputSize = sizeOf(call.inputs[0]?.shape ?? []);
    const terms =
      op === 'CumSum' ? inputSize : Math.max(operator.work?.(call, [output]) ?? 0, inputSize) / count;
    const roundings = inherited + terms + 2;
    const size = largest(count, (i) => Math.abs(output.data[i]));
    const lost = (inherited + 1) * largest(count, (i) => sizes.data[i]);
    checkSupported(
      !this.wide || !Number.isFinite(inherited) || lost <= MOST_LOST * size,
      'its float64 constants cancel, and too little of them is left in float32',
    );
    return roundings * largest(count, (i) => sizes.data[i] && sizes.data[i] / Math.abs(output.data[i]));
  }
}
