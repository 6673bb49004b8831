import { required, SurequantError } from '../errors.ts';
import type { ByteSource } from '../store/file.ts';
import { csvRows } from './csv.ts';
import { sliceRows } from './dataset.ts';
import { rowName } from './faults.ts';
import { jsonRows } from './json.ts';
import { batchRows } from './limits.ts';
import type { RowLayout, RowStream, Rows } from './rows.ts';
import { openInputs, SequenceWriter } from './sequences.ts';
import { headLinesOf, isTableOfNumbers, noTextColumn, textHeaderOf, textTableRows } from './text-table.ts';

/**
 * Reads a file of arrays for a model that takes rows of any length. `isTable` marks a CSV file, where
 * a further column is more likely an id or a label than a step.
 */
async function arrayRows(
  read: (layout: RowLayout) => Promise<RowStream>,
  layout: RowLayout,
  isTable: boolean,
): Promise<RowStream> {
  const lengths = required(layout.lengths, 'lengths');
  const readOpen = (): Promise<RowStream> => read({ ...layout, inputs: openInputs(layout, lengths) });
  const stream = await (lengths.uniform ? read(layout) : readOpen()).catch((error) => {
    if (!lengths.uniform || isTable || !(error instanceof SurequantError)) throw error;
    return readOpen();
  });
  const writer = new SequenceWriter(layout);
  if (writer.isWhole(stream.rowShapes)) return stream;

  const { width, rowShapes } = writer;
  async function* batches(): AsyncGenerator<Rows> {
    for await (const rows of stream.batches) {
      for (let first = 0; first < rows.count; first += batchRows(width)) {
        const part = sliceRows(rows, first, batchRows(width));
        const values = writer.blank(part.count);
        for (let row = 0; row < part.count; row++)
          writer.putArrays(
            values,
            row * width,
            part.values.subarray(row * stream.width),
            stream.rowShapes,
            rowName(0),
          );
        yield { ...part, values, origins: rows.origins?.slice(first, first + part.count) };
      }
    }
  }
  return { ...stream, rowShapes, width, batches: batches() };
}

/** Reads a file for a model of sequences or texts. `read` is the reader of its format. */
export async function sequenceRows(
  source: ByteSource,
  layout: RowLayout,
  read: (source: ByteSource, layout: RowLayout) => Promise<RowStream>,
): Promise<RowStream> {
  const isTable = read === csvRows;
  if (isTable) {
    const lines = await headLinesOf(source);
    const header = textHeaderOf(lines, layout);
    await layout.tokenizer?.load();
    if (header && (layout.tokenizer || !isTableOfNumbers(lines)))
      return textTableRows(source, layout, header);
    if (layout.tokenizer && !isTableOfNumbers(lines)) {
      // JSON Lines may hold bare texts.
      if (lines.every((line) => /^\s*("([^"\\]|\\.)*"\s*)?$/.test(line)))
        return jsonRows(source, layout, '"');
      throw noTextColumn(layout);
    }
  }
  return layout.lengths ? arrayRows((own) => read(source, own), layout, isTable) : read(source, layout);
}
