import { erf } from '../tensor/erf.ts';
import { roundToEven } from '../tensor/scalar.ts';
import type { Operator } from './operator.ts';
import { having } from './traits.ts';
import { unary } from './unary.ts';

const ERF_SLOPE = 2 / Math.sqrt(Math.PI);

const flat = (): number => 0;

export const MATH: Record<string, Operator> = {
  Abs: having(
    ['exact'],
    unary(
      { value: Math.abs, derivative: Math.sign, slope: [-1, 1], homogeneous: true },
      { takesIntegers: true },
    ),
  ),
  Atan: unary({ value: Math.atan, derivative: (x) => 1 / (1 + x * x), slope: [0, 1] }),
  Ceil: having(['whole', 'correctly-rounded'], unary({ value: Math.ceil, derivative: flat })),
  Cos: unary({ value: Math.cos, derivative: (x) => -Math.sin(x), slope: [-1, 1] }),
  Erf: unary({ value: erf, derivative: (x) => ERF_SLOPE * Math.exp(-x * x), slope: [0, 1.1284] }),
  Exp: unary({ value: Math.exp, derivative: Math.exp }),
  Floor: having(['whole', 'correctly-rounded'], unary({ value: Math.floor, derivative: flat })),
  Log: unary({ value: Math.log, derivative: (x) => 1 / x }),
  Neg: having(
    ['exact'],
    unary(
      { value: (x) => -x, derivative: () => -1, slope: [-1, -1], homogeneous: true },
      { takesIntegers: true },
    ),
  ),
  Reciprocal: unary({ value: (x) => 1 / x, derivative: (x) => -1 / (x * x) }),
  Round: having(['whole', 'correctly-rounded'], unary({ value: roundToEven, derivative: flat })),
  Sign: having(
    ['whole', 'correctly-rounded'],
    unary({ value: Math.sign, derivative: flat }, { takesIntegers: true }),
  ),
  Sin: unary({ value: Math.sin, derivative: Math.cos, slope: [-1, 1] }),
  Sqrt: unary({ value: Math.sqrt, derivative: (x) => 0.5 / Math.sqrt(x) }),
};
