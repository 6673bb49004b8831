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
