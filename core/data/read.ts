import { HEAD_BYTES, pictureFormatOf } from '../pictures/formats.ts';
import type { ByteSource } from '../store/file.ts';
import { npyRows, npzLabels } from './arrays.ts';
import { csvLabels, csvRows } from './csv.ts';
import { invalidData, noRows } from './faults.ts';
import { jsonLabels, jsonRows } from './json.ts';
import type { LabelBatch } from './labels.ts';
import { npyLabels } from './npy.ts';
import { PICKLE_REFUSAL } from './npy-header.ts';
import { pictureRows, zipRows } from './pictures.ts';
import type { RowLayout, RowStream } from './rows.ts';
import { sequenceRows } from './sequence-rows.ts';
import { textOf } from './text.ts';

export { rowsFromJson } from './json-rows.ts';

interface Format {
  rows(source: ByteSource, layout: RowLayout): Promise<RowStream>;
  labels(source: ByteSource, classes?: readonly string[]): AsyncIterable<LabelBatch>;
}

const other = (format: string): string =>
  `The data is ${format}, which is not read; send .npy, .npz, JSON or CSV.`;

/** By their first bytes: a format, or why it is refused. */
const BINARY_FORMATS: readonly (readonly [magic: string, format: Format | string])[] = [
  ['\x93NUMPY', { rows: npyRows, labels: npyLabels }],
  ['PK\x03\x04', { rows: zipRows, labels: npzLabels }],
  ['PK\x05\x06', { rows: zipRows, labels: npzLabels }],
  ...['\x02', '\x03', '\x04', '\x05'].map((protocol) => [`\x80${protocol}`, PICKLE_REFUSAL] as const),
  ['\x1f\x8b', 'The data is compressed with gzip; unpack it first, or send an .npz archive.'],
  ['\xd0\xcf\x11\xe0', 'The data is a spreadsheet workbook; save the sheet as CSV and send that.'],
  ['PAR1\x15', other('Parquet')],
  ['\x89HDF', other('HDF5')],
];

const PICTURE: Format = {
  rows: pictureRows,
  labels() {
    throw invalidData('The labels are a picture; send them as .npy, JSON or CSV.');
  },
};

/** Opens a data file of any supported format, which is told from its content. */
export async function readRows(source: ByteSource, layout: RowLayout): Promise<RowStream> {
  const { rows } = await formatOf(source);
  return (layout.lengths ?? layout.tokenizer) ? sequenceRows(source, layout, rows) : rows(source, layout);
}

/** Opens a file that holds only labels, for `withLabels`: one for each row, or for each position of each row. */
export async function streamLabels(
  source: ByteSource,
  classes?: readonly string[],
): Promise<AsyncIterable<LabelBatch>> {
  const batches = (await formatOf(source)).labels(source, classes);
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

async function formatOf(source: ByteSource): Promise<Format> {
  const head = await source.read(0, HEAD_BYTES);
  if (pictureFormatOf(head)) return PICTURE;
  const start = String.fromCharCode(...head);
  const binary = BINARY_FORMATS.find(([magic]) => start.startsWith(magic))?.[1];
  if (typeof binary === 'string') throw invalidData(binary);
  if (binary) return binary;
  for await (const text of textOf(source)) {
    const opening = text.trimStart()[0];
    if (opening === undefined) continue;
    if (opening === '/' || opening === '`') {
      throw invalidData('The data starts with a comment or a code fence; remove it, leaving only the rows.');
    }
    if (opening !== '[' && opening !== '{') return { rows: csvRows, labels: csvLabels };
    return {
      rows: (file, layout) => jsonRows(file, layout, opening),
      labels: (file, classes) => jsonLabels(file, classes, opening),
    };
  }
  throw noRows();
}
