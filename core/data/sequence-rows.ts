import type { ByteSource } from '../store/file.ts';
import { ofAnyLength } from './any-length.ts';
import { csvRows } from './csv.ts';
import { jsonRows } from './json.ts';
import type { RowLayout, RowStream } from './rows.ts';
import { headLinesOf, isTableOfNumbers, noTextColumn, textHeaderOf, textTableRows } from './text-table.ts';

/** Reads a CSV file, which for a model of sequences or texts may hold those. */
export async function tableRows(source: ByteSource, layout: RowLayout): Promise<RowStream> {
  if (!layout.lengths && !layout.tokenizer) return csvRows(source, layout);
  const lines = await headLinesOf(source);
  const header = textHeaderOf(lines, layout);
  await layout.tokenizer?.load();
  if (header && (layout.tokenizer || !isTableOfNumbers(lines))) return textTableRows(source, layout, header);
  if (layout.tokenizer && !isTableOfNumbers(lines)) {
    // JSON Lines may hold bare texts.
    if (lines.every((line) => /^\s*("([^"\\]|\\.)*"\s*)?$/.test(line))) return jsonRows(source, layout, '"');
    throw noTextColumn(layout);
  }
  return layout.lengths ? ofAnyLength((own) => csvRows(source, own), layout, true) : csvRows(source, layout);
}
