import { lengthAt, rowShapesAt, spansOf } from '../graph/sequence.ts';
import type { Column } from '../tables/table.ts';
import { type Shape, sizeOf } from '../tensor/tensor.ts';
import type { RowLayout, Rows } from './rows.ts';

/** Stands for a text that is none of its column's categories, which a row of numbers does not keep. */
const OTHER_TEXT = '(another category)';

function cellOf({ kind, categories, unused }: Column, value: number): string | number | null {
  if (unused || Number.isNaN(value)) return null;
  return kind === 'text' ? (categories?.[value] ?? OTHER_TEXT) : value;
}

function nested(values: Float32Array, [extent, ...inner]: Shape): unknown {
  if (extent === undefined) return values[0];
  if (inner.length === 0) return Array.from(values.subarray(0, extent));
  return Array.from({ length: extent }, (_, i) => nested(values.subarray(i * sizeOf(inner)), inner));
}

/** Whether a row's numbers are codes, or have room to spare, and so mean nothing without their layout. */
export function isCoded({ lengths, table }: RowLayout): boolean {
  return Boolean(lengths ?? table?.mixed);
}

/** Rows as JSON that reads back as the same rows: keyed by input or by column where those have names. */
export function sentRowsOf(
  { count, values }: Rows,
  { inputs, lengths, table, columns }: RowLayout,
): unknown[] {
  const width = values.length / count;
  const spans = lengths && spansOf(inputs, lengths);
  return Array.from({ length: count }, (_, index) => {
    const row = values.subarray(index * width, (index + 1) * width);
    if (lengths && spans) {
      const shapes = rowShapesAt(inputs, lengths, lengthAt(spans, row, 0));
      return Object.fromEntries(
        inputs.map(({ name }, i) => [name, nested(row.subarray(spans[i].start), shapes[i])]),
      );
    }
    const cells = table?.columns.map((column, i) => cellOf(column, row[i])) ?? Array.from(row);
    return table && columns ? Object.fromEntries(columns.map((name, i) => [name, cells[i]])) : cells;
  });
}
