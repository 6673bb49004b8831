import { type NumericArray, type Shape, sizeOf } from '../tensor/tensor.ts';

export type Fields = Readonly<Record<string, unknown>>;

/** Fields that hold a whole row, whatever the model calls its inputs. */
export const ROW_FIELDS = ['inputs', 'input', 'x', 'features'];

/** JSON has only arrays, but a caller of the library may pass typed ones. */
export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || ArrayBuffer.isView(value);
}

export function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !isList(value);
}

/** A view costs more than a list of so few numbers does. */
const FEWEST_VIEWED = 16;

/** The row that starts at `start`, in the brackets that `shape` calls for. */
export function nested(elements: NumericArray | unknown[], start: number, shape: Shape): unknown {
  if (shape.length === 0) return elements[start];
  const [extent, ...inner] = shape;
  if (inner.length === 0 && Array.isArray(elements)) return elements.slice(start, start + extent);
  if (inner.length === 0 && extent >= FEWEST_VIEWED)
    return (elements as NumericArray).subarray(start, start + extent);
  const items = new Array<unknown>(extent);
  for (let i = 0, step = sizeOf(inner); i < extent; i++) items[i] = nested(elements, start + i * step, inner);
  return items;
}
