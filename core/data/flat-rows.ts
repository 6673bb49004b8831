import { areFinite } from '../../wasm/row-kernels.ts';
import { fixedWidth } from './fit.ts';
import { JsonRowReader, jsonReaderFor } from './json-rows.ts';
import { DATA_LIMITS } from './limits.ts';
import type { RowLayout, Rows } from './rows.ts';

function copyNumbers(row: readonly unknown[], values: Float32Array, start: number): boolean {
  for (let i = 0; i < row.length; i++) {
    const item = row[i];
    if (typeof item !== 'number') return false;
    values[start + i] = item;
  }
  return true;
}

/**
 * A short cut for rows that are flat lists of finite numbers, which the general reader takes longer to read than
 * a small model takes to run. It passes on anything else, so that the general reader reads it or names its fault.
 */
export class FlatRowReader {
  readonly #layout: RowLayout;
  readonly #width: number | undefined;
  /** Whether the general reader would take such rows as they are; known once one has been seen. */
  #applies?: boolean;
  #spare?: Float32Array;

  constructor(layout: RowLayout) {
    this.#layout = layout;
    this.#width = layout.inputs.some(({ integer }) => integer) ? undefined : fixedWidth(layout.inputs);
  }

  read(rows: unknown): Rows | undefined {
    const width = this.#width;
    if (!width || !Array.isArray(rows) || rows.length === 0 || rows.length > DATA_LIMITS.rows)
      return undefined;
    for (const row of rows) {
      if (
        !(row instanceof Float32Array || row instanceof Uint8Array || Array.isArray(row)) ||
        row.length !== width
      )
        return undefined;
    }
    const values = (rows.length === 1 && this.#spare) || new Float32Array(rows.length * width);
    for (let i = 0; i < rows.length; i++) {
      if (!Array.isArray(rows[i])) values.set(rows[i], i * width);
      else if (!copyNumbers(rows[i], values, i * width)) return undefined;
    }
    if (!areFinite(values)) return undefined;
    this.#applies ??= jsonReaderFor(this.#layout, rows[0]) instanceof JsonRowReader;
    if (!this.#applies) return undefined;
    if (values === this.#spare) this.#spare = undefined;
    return { count: rows.length, values };
  }

  /** Takes back what `read` gave, once nothing reads it: a new array costs a lone row as much as checking it. */
  release({ count, values }: Rows): void {
    if (count === 1) this.#spare = values;
  }
}
