import type { Rows } from '../data/rows.ts';
import { BINS, binOf, type Measures, type Profile } from './profile.ts';

/** A tensor is summarised from this many of its values, so that a large one costs no more than a small one. */
const MOST_PLACES = 256;
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

export const SEQUENCE_MEASURES = ['Length', 'Mean value'];
export const TENSOR_MEASURES = ['Mean value', 'Spread of values', 'Roughness', 'Likeness to the average row'];

/** Steps of the golden ratio fall evenly on every channel and region, whatever the shape. */
export function placesIn(width: number, step: number): Int32Array {
  const room = width - step;
  return new Int32Array(Math.min(room, MOST_PLACES)).map((_, i) =>
    room <= MOST_PLACES ? i : Math.floor(room * ((i * GOLDEN_RATIO) % 1)),
  );
}

/** Gives the measures of the row at `start`. They are valid until the next call. */
export type Measurer = (values: Float32Array, start: number) => ArrayLike<number>;

function sequenceMeasurer(size: number): Measurer {
  return (values, start) => {
    let length = 0;
    let sum = 0;
    while (length < size && !Number.isNaN(values[start + length])) sum += values[start + length++];
    return [length, sum / length];
  };
}

/** Of `count` values that have this spread, and this dot product with the pattern. */
export function correlation(product: number, spread: number, count: number): number {
  return spread > 0 ? product / (spread * Math.sqrt(count)) : 0;
}

/** Noise raises the roughness, and inverting a picture turns its likeness to the average one around. */
function measureTensor(
  values: Float32Array,
  start: number,
  places: Int32Array,
  step: number,
  pattern: Float64Array,
): number[] {
  let sum = 0;
  let squares = 0;
  let jumps = 0;
  let product = 0;
  for (let i = 0; i < places.length; i++) {
    const value = values[start + places[i]];
    sum += value;
    squares += value * value;
    jumps += Math.abs(values[start + places[i] + step] - value);
    product += value * pattern[i];
  }
  const count = places.length;
  const spread = Math.sqrt(Math.max(0, squares / count - (sum / count) ** 2));
  return [sum / count, spread, jumps / count, correlation(product, spread, count)];
}

export function measurerOf(measures: Measures, width: number): Measurer {
  if (measures.kind === 'columns') return (values, start) => values.subarray(start, start + width);
  if (measures.kind === 'sequence') return sequenceMeasurer(measures.size);
  const places = placesIn(width, measures.step);
  // While a profile is made there is no pattern yet, and reading past an array's end would slow the loop for good.
  const pattern = new Float64Array(places.length);
  pattern.set(measures.pattern);
  return (values, start) => measureTensor(values, start, places, measures.step, pattern);
}

const measurers = new WeakMap<Profile, Measurer>();

export function measuresOfRow(profile: Profile, values: Float32Array, row: number): ArrayLike<number> {
  const measurer = measurers.get(profile) ?? measurerOf(profile.measures, profile.width);
  measurers.set(profile, measurer);
  return measurer(values, row * profile.width);
}

/** Adds rows to `counts`, which has `BINS` places for each of the profile's measures. */
export function countRows(profile: Profile, { count, values }: Rows, counts: Uint32Array): void {
  const { spreads } = profile;
  for (let row = 0; row < count; row++) {
    const measured = measuresOfRow(profile, values, row);
    for (let i = 0; i < spreads.length; i++) counts[i * BINS + binOf(spreads[i].edges, measured[i])]++;
  }
}
