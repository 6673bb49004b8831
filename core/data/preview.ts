import { sliceRows } from './dataset.ts';
import type { RowLayout, Rows } from './rows.ts';
import { isCoded, sentRowsOf } from './sent-rows.ts';

const MAX_ROWS = 40;
const MAX_VALUES = 1 << 19;

export interface PreviewRow {
  /** Flat, as a request takes them. */
  readonly values: number[];
  /** What to send in place of `values`: a text, or an object keyed by column or input. */
  readonly input?: unknown;
  readonly label?: number;
}

/** The first few rows of a file, whose rest is left unread. */
export async function previewRows(
  batches: AsyncIterable<Rows> | Iterable<Rows>,
  layout?: RowLayout,
): Promise<PreviewRow[]> {
  const rows: PreviewRow[] = [];
  for await (const batch of batches) {
    for (let row = 0; row < batch.count; row++) {
      const { values, labels } = sliceRows(batch, row, 1);
      const isKeyed = layout && (isCoded(layout) || (layout.table && layout.columns));
      const input = batch.texts?.[row] ?? (isKeyed ? sentRowsOf({ count: 1, values }, layout)[0] : undefined);
      const used = layout?.lengths ? values.filter((value) => !Number.isNaN(value)) : values;
      // A sequence has a label for each position, and its class is that of the last.
      rows.push({ values: Array.from(used), ...(input !== undefined && { input }), label: labels?.at(-1) });
      if (rows.length === MAX_ROWS || rows.length * values.length >= MAX_VALUES) return rows;
    }
  }
  return rows;
}
