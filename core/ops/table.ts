import { required } from '../errors.ts';
import { ACTIVATIONS } from './activations.ts';
import { ARITHMETIC } from './arithmetic.ts';
import { CONVOLUTION } from './convolution.ts';
import { EINSUM } from './einsum.ts';
import { GATHER } from './gather.ts';
import { GENERATORS } from './generators.ts';
import { JOINING } from './joining.ts';
import { LOGIC } from './logic.ts';
import { MATH } from './math.ts';
import { MATRIX } from './matrix.ts';
import { NORMALIZATION } from './normalization.ts';
import type { Operator, Trait } from './operator.ts';
import { PADDING } from './padding.ts';
import { POOLING } from './pooling.ts';
import { RECURRENT } from './recurrent.ts';
import { REDUCTION } from './reduction.ts';
import { RESHAPING } from './reshaping.ts';
import { RESIZE } from './resize.ts';
import { SOFTMAX } from './softmax.ts';
import { SORTING } from './sorting.ts';
import { VIEWS } from './views.ts';

export const OPERATORS: ReadonlyMap<string, Operator> = new Map(
  Object.entries({
    ...ACTIVATIONS,
    ...ARITHMETIC,
    ...CONVOLUTION,
    ...EINSUM,
    ...GATHER,
    ...GENERATORS,
    ...JOINING,
    ...LOGIC,
    ...MATH,
    ...MATRIX,
    ...NORMALIZATION,
    ...PADDING,
    ...POOLING,
    ...RECURRENT,
    ...REDUCTION,
    ...RESHAPING,
    ...RESIZE,
    ...SOFTMAX,
    ...SORTING,
    ...VIEWS,
  }),
);

export function operatorOf(op: string): Operator {
  return required(OPERATORS.get(op), `operator ${op}`);
}

/** Whether the operator has any of these traits. One that is not in the table has none. */
export function hasTrait(op: string, ...traits: Trait[]): boolean {
  return OPERATORS.get(op)?.traits?.some((trait) => traits.includes(trait)) ?? false;
}
