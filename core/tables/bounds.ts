import { SurequantError } from '../errors.ts';
import type { FrontStep } from './front.ts';
import { OTHER_CATEGORY, type Table } from './table.ts';

type Interval = readonly [lower: number, upper: number];

interface Box {
  readonly lower: Float32Array;
  readonly upper: Float32Array;
}

const EITHER: Interval = [0, 1];

function hull(values: readonly number[]): Interval {
  // A NaN is refused or replaced before it can be a feature.
  const numbers = values.filter((value) => !Number.isNaN(value));
  return [
    numbers.reduce((least, value) => Math.min(least, value), Infinity),
    numbers.reduce((most, value) => Math.max(most, value), -Infinity),
  ];
}

/** Rounding keeps order, so running an operation on its operands' ends gives those of its result. */
function boundStep(step: FrontStep, [a, b, c]: readonly Interval[]): Interval {
  const corners = (apply: (x: number, y: number) => number): Interval =>
    hull(a.flatMap((x) => b.map((y) => apply(x, y))));
  switch (step.op) {
    case 'constant':
      return [step.value ?? Number.NaN, step.value ?? Number.NaN];
    case 'add':
      return corners((x, y) => x + y);
    case 'subtract':
      return corners((x, y) => x - y);
    case 'multiply':
      return corners((x, y) => x * y);
    case 'divide':
      return b[0] <= 0 && b[1] >= 0 ? [-Infinity, Infinity] : corners((x, y) => x / y);
    case 'min':
      return corners(Math.min);
    case 'max':
      return corners(Math.max);
    case 'float32':
      return hull(a.map(Math.fround));
    case 'truncate':
      return hull(a.map(Math.trunc));
    case 'select':
      return hull([...b, ...c]);
    case 'lookup':
      return hull([...step.values, ...b]);
    default:
      return EITHER;
  }
}

/** A box that holds the features of every row in a box of columns, with any category and any gap. */
export function featureBox({ columns, front, scales }: Table, { lower, upper }: Box): Box {
  const slots = columns.map(
    ({ kind, categories = [] }, i): Interval =>
      kind === 'text' ? [OTHER_CATEGORY, categories.length - 1] : [lower[i], upper[i]],
  );
  for (const step of front?.steps ?? []) {
    slots.push(
      boundStep(
        step,
        step.of.map((slot) => slots[slot]),
      ),
    );
  }
  const features = front?.features.map((slot) => slots[slot]) ?? slots;
  const side = (end: number): Float32Array =>
    Float32Array.from(features, (interval, i) => Math.fround(interval[end]) * (scales?.[i] ?? 1));
  const box = { lower: side(0), upper: side(1) };
  if (box.lower.every((least, i) => Number.isFinite(box.upper[i] - least))) return box;
  throw new SurequantError(
    'invalid_recipe',
    "The model's pipeline has no finite limit over the domain, as when it divides by a column that may be 0; narrow the domain.",
  );
}
