import { SurequantError } from '../errors.ts';
import type { Shape } from '../tensor/tensor.ts';
import { isList } from './json-values.ts';

export function invalidData(message: string): SurequantError {
  return new SurequantError('invalid_data', message);
}

export function noRows(): SurequantError {
  return invalidData('The data holds no rows; send at least one.');
}

/** Names the row at `index` for those who count from 1, and for those who count from 0 or by lines. */
export function rowName(index: number, line?: number): string {
  return `Row ${index + 1} (${line === undefined ? `index ${index}` : `line ${line}`})`;
}

/** A user's value, short enough for a message. */
export function shown(value: unknown): string {
  if (typeof value === 'object' && value !== null) return isList(value) ? 'an array' : 'an object';
  if (typeof value !== 'string') return String(value);
  return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value);
}

export function shownList(values: readonly unknown[]): string {
  return values.slice(0, 8).map(shown).join(', ') + (values.length > 8 ? ', …' : '');
}

export function shownShape(shape: Shape): string {
  return `[${shape.map((extent) => (extent < 0 ? 'any' : extent)).join(', ')}]`;
}

/** Whether an input can take `value` unharmed. Rows travel as float32, which is exact up to 2²⁴. */
export function isUsable(value: number, integer: boolean): boolean {
  return integer
    ? Number.isInteger(value) && Math.abs(value) <= 2 ** 24
    : Number.isFinite(Math.fround(value));
}

/** Says why `isUsable` refused a value, or that it is no number at all. */
export function unusableValue(row: string, place: string, value: unknown): SurequantError {
  const start = `${row} has ${shown(value)} ${place}`;
  if (typeof value !== 'number') return invalidData(`${start}, which is not a number; replace it with one.`);
  if (!Number.isFinite(value)) return invalidData(`${start}; remove the row or give it a finite number.`);
  if (!isUsable(value, false)) return invalidData(`${start}, which overflows float32; remove or rescale it.`);
  return invalidData(`${start}, but that input takes integers; send whole numbers within ±${2 ** 24}.`);
}
