import type { ByteSource } from '../store/file.ts';
import { npzLabels } from './arrays.ts';
import { csvLabels } from './csv.ts';
import { invalidData } from './faults.ts';
import { formatOf, readRowsWith } from './formats.ts';
import { jsonLabels } from './json.ts';
import type { LabelBatch } from './labels.ts';
import { npyLabels } from './npy.ts';
import { pictureRows, zipRows } from './pictures.ts';
import type { RowLayout, RowStream } from './rows.ts';
import { tableRows } from './sequence-rows.ts';

export { rowsFromJson } from './json-rows.ts';

const ROW_READERS = { zip: zipRows, picture: pictureRows, csv: tableRows };
const LABEL_READERS = { npy: npyLabels, zip: npzLabels, csv: csvLabels };

/** Opens a data file of any supported format, which is told from its content. */
export function readRows(source: ByteSource, layout: RowLayout): Promise<RowStream> {
  return readRowsWith((format) => ROW_READERS[format], source, layout);
}

/** Opens a file that holds only labels, for `withLabels`: one for each row, or for each position of each row. */
export async function streamLabels(
  source: ByteSource,
  classes?: readonly string[],
): Promise<AsyncIterable<LabelBatch>> {
  const batches = await labelsIn(source, classes);
  async function* atLeastOne(): AsyncGenerator<LabelBatch> {
    let count = 0;
    for await (const batch of batches) {
      count += batch.count;
      yield batch;
    }
    if (count === 0) throw invalidData('The file holds no labels; send one for each row.');
  }
  return atLeastOne();
}

async function labelsIn(source: ByteSource, classes?: readonly string[]): Promise<AsyncIterable<LabelBatch>> {
  const format = await formatOf(source);
  if (format.name === 'picture')
    throw invalidData('The labels are a picture; send them as .npy, JSON or CSV.');
  return format.name === 'json'
    ? jsonLabels(source, classes, format.opening)
    : LABEL_READERS[format.name](source, classes);
}
