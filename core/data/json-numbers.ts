import { scanNumerals } from '../../wasm/numeral-kernels.ts';
import { freeAnySize } from '../store/release.ts';
import { type Shape, sizeOf } from '../tensor/tensor.ts';
import { type ItemGroup, isBlank, parseItems } from './json-split.ts';
import { nested } from './json-values.ts';

const OPEN_LIST = 0x5b;

/** Items of a JSON list that hold numbers alone, all in lists of one shape. */
export interface NumberItems {
  readonly values: Float32Array;
  /** Of each item. */
  readonly shape: Shape;
}

/**
 * A short cut past `JSON.parse`, which takes several times as long and leaves an object for each number. It
 * gives nothing for any other items, nor for a number that a reader would treat otherwise once it is float32.
 */
export function numberItemsIn({ text, commas }: Pick<ItemGroup, 'text' | 'commas'>): NumberItems | undefined {
  let [at, depth] = [0, 0];
  for (; isBlank(text[at]) || text[at] === OPEN_LIST; at++) if (text[at] === OPEN_LIST) depth++;
  // From the innermost lists outwards: how many numbers each holds, and where the last one ended.
  const sizes = new Array<number>(depth).fill(0);
  const closedAt = new Array<number>(depth).fill(0);
  const closes = (level: number, place: number): boolean => {
    for (let axis = 0; axis < level; axis++) {
      sizes[axis] ||= place;
      if (axis >= depth || place - closedAt[axis] !== sizes[axis]) return false;
      closedAt[axis] = place;
    }
    return true;
  };
  let values: Float32Array | undefined;
  let count = 0;
  while (at < text.length) {
    const { values: found, levels, ends } = scanNumerals(text, at, 'json');
    let isRegular = found.length > 0 && count + found.length <= commas + 1;
    for (let i = 0; i < found.length; i++) if (levels[i] > 0) isRegular &&= closes(levels[i], count + i + 1);
    if (!isRegular) break;
    values ??= new Float32Array(commas + 1);
    values.set(found, count);
    count += found.length;
    at += ends[found.length - 1];
  }
  if (values && at === text.length && closedAt.every((place) => place === count))
    return { values, shape: sizes.map((size, axis) => size / (sizes[axis - 1] ?? 1)).reverse() };
  if (values) freeAnySize(values);
  return undefined;
}

/** The items as a reader of rows takes them. They are emptied once the next group is asked for. */
export function* lentRows({ values, shape }: NumberItems): Generator<unknown[]> {
  const size = sizeOf(shape);
  yield Array.from({ length: values.length / size }, (_, item) => nested(values, item * size, shape));
  freeAnySize(values);
}

/** A group's items as rows, by the short cut where it applies. */
export function rowsIn(group: ItemGroup): Iterable<unknown[]> {
  const numbers = numberItemsIn(group);
  return numbers ? lentRows(numbers) : [parseItems(group)];
}
