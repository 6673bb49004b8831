import { SurequantError } from '../errors.ts';

/**
 * One operation on single numbers. `of` lists the slots that it reads: a row's values fill the
 * first slots, and each step the next. Arithmetic is in doubles, and `float32` rounds, which
 * together give float32 arithmetic bit for bit. Truth is 0 or 1.
 */
export type FrontStep = { readonly of: readonly number[] } & (
  | { readonly op: 'add' | 'subtract' | 'multiply' | 'divide' | 'min' | 'max' | 'less' | 'equal' }
  | { readonly op: 'float32' | 'isNaN' | 'select' }
  /** NaN when it has no value, which JSON could not hold. */
  | { readonly op: 'constant'; readonly value?: number }
  /** Whether its operand is `value`. */
  | { readonly op: 'is'; readonly value: number }
  /** NaN from `limit` on, where a cast to an integer is undefined. */
  | { readonly op: 'truncate'; readonly limit: number }
  /** The value of its first operand's key, or else its second operand. */
  | { readonly op: 'lookup'; readonly keys: readonly number[]; readonly values: readonly number[] }
);

/** The start of a pipeline, which runs exactly and is never quantized: imputers, scalers and encoders. */
export interface Front {
  readonly steps: readonly FrontStep[];
  /** The slot of each feature. */
  readonly features: readonly number[];
  /** Slots that are 0 when an encoder meets a category that it fails on. */
  readonly checks: readonly number[];
}

/** Returns a function that gives every slot for one row. Each call reuses the same array. */
export function slotFiller(
  steps: readonly FrontStep[],
  width: number,
): (row: ArrayLike<number>) => Float64Array {
  const slots = new Float64Array(width + steps.length);
  const tables = steps.map((step) =>
    step.op === 'lookup' ? new Map(step.keys.map((key, i) => [key, step.values[i]])) : undefined,
  );
  const resultOf = (step: FrontStep, index: number): number => {
    if (step.op === 'constant') return step.value ?? Number.NaN;
    const a = slots[step.of[0]];
    const b = step.of.length > 1 ? slots[step.of[1]] : 0;
    switch (step.op) {
      case 'add':
        return a + b;
      case 'subtract':
        return a - b;
      case 'multiply':
        return a * b;
      case 'divide':
        return a / b;
      case 'min':
        return Math.min(a, b);
      case 'max':
        return Math.max(a, b);
      case 'less':
        return Number(a < b);
      case 'equal':
        return Number(a === b);
      case 'float32':
        return Math.fround(a);
      case 'isNaN':
        return Number(Number.isNaN(a));
      case 'select':
        return a === 0 ? slots[step.of[2]] : b;
      case 'is':
        return Number(a === step.value);
      case 'truncate':
        // Adding 0 turns −0 into the only zero that integers have.
        return Math.abs(a) < step.limit ? Math.trunc(a) + 0 : Number.NaN;
      case 'lookup':
        return tables[index]?.get(a) ?? b;
    }
  };
  return (row) => {
    slots.set(row);
    for (let index = 0; index < steps.length; index++) slots[width + index] = resultOf(steps[index], index);
    return slots;
  };
}

/** Gives the features of whole rows. `numberOf` gives the number that a user knows a row by. */
export type FeatureMaker = (values: Float32Array, numberOf: (row: number) => number) => Float32Array;

/** `width` counts a row's values. Without a front, they are the features. */
export function featureMaker(width: number, front?: Front, scales?: readonly number[]): FeatureMaker {
  const { steps = [], checks = [], features = [...Array(width).keys()] } = front ?? {};
  const fill = slotFiller(steps, width);
  return (values, numberOf) => {
    const count = values.length / width;
    const made = new Float32Array(count * features.length);
    const refuse = (row: number, fault: string): never => {
      throw new SurequantError('invalid_data', `Row ${numberOf(row)} ${fault}; correct or remove the row.`);
    };
    for (let row = 0, at = 0; row < count; row++) {
      const slots = fill(values.subarray(row * width, (row + 1) * width));
      for (const check of checks) {
        if (slots[check] === 0) refuse(row, 'has a category that the model was not fitted on');
      }
      for (let i = 0; i < features.length; i++, at++) {
        made[at] = Math.fround(slots[features[i]]) * (scales ? scales[i] : 1);
        if (!Number.isFinite(made[at]))
          refuse(row, `has a value that the model's pipeline turns into ${made[at]}`);
      }
    }
    return made;
  };
}
