import { required, SurequantError } from '../errors.ts';
import { sliceRows } from './dataset.ts';
import { rowName } from './faults.ts';
import { batchRows } from './limits.ts';
import type { RowLayout, RowStream, Rows } from './rows.ts';
import { openInputs, SequenceWriter } from './sequences.ts';

/**
 * Reads a file of arrays for a model that takes rows of any length. `isTable` marks a CSV file, where
 * a further column is more likely an id or a label than a step.
 */
export async function ofAnyLength(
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
        yield { ...part, values };
      }
    }
  }
  return { ...stream, rowShapes, width, batches: batches() };
}
