import { isFloat } from '../tensor/tensor.ts';
import { floatInput, inputOf, numberAttribute, withoutData } from './call.ts';
import type { Attributes, Operator, Pointwise } from './operator.ts';

interface UnaryOptions {
  readonly attributes?: Operator['attributes'];
  readonly takesIntegers?: boolean;
}

/** An operator that applies one function, chosen by its attributes, to each element. */
export function unary(
  rule: Pointwise | ((attributes: Attributes) => Pointwise),
  { attributes, takesIntegers }: UnaryOptions = {},
): Operator {
  const ruleOf = typeof rule === 'function' ? rule : (): Pointwise => rule;
  return {
    arity: [1, 1],
    attributes,
    infer(call) {
      ruleOf(call.attributes);
      return [withoutData(takesIntegers ? inputOf(call, 0) : floatInput(call, 0))];
    },
    forward(call, [{ data: output }]) {
      const { value } = ruleOf(call.attributes);
      const { data } = inputOf(call, 0);
      for (let i = 0; i < data.length; i++) output[i] = value(data[i]);
    },
    pointwise: (call) => (isFloat(inputOf(call, 0).type) ? ruleOf(call.attributes) : undefined),
  };
}

/** A unary operator whose attributes are all floats, with these defaults. */
export function parametric<Name extends string>(
  defaults: Record<Name, number>,
  rule: (parameters: Record<Name, number>) => Pointwise,
): Operator {
  const names = Object.keys(defaults) as Name[];
  const read = (attributes: Attributes): Pointwise => {
    const parameters = { ...defaults };
    for (const name of names)
      parameters[name] = Math.fround(numberAttribute(attributes, name, defaults[name]));
    return rule(parameters);
  };
  return unary(read, { attributes: Object.fromEntries(names.map((name) => [name, 'float'])) });
}

/** The smallest interval that holds these slopes. */
export function spanning(...slopes: number[]): [lower: number, upper: number] {
  return [Math.min(...slopes), Math.max(...slopes)];
}

export function clamping(lower: number, upper: number): Pointwise {
  const fixed = (limit: number): boolean => limit === 0 || !Number.isFinite(limit);
  return {
    value: (x) => Math.min(Math.max(x, lower), upper),
    derivative: (x) => (x > lower && x < upper ? 1 : 0),
    slope: [0, 1],
    clamp: [Math.min(lower, upper), upper],
    homogeneous: fixed(lower) && fixed(upper),
  };
}

export function leaking(alpha: number): Pointwise {
  return {
    value: (x) => (x < 0 ? alpha * x : x),
    derivative: (x) => (x < 0 ? alpha : 1),
    slope: spanning(alpha, 1),
    homogeneous: true,
  };
}
