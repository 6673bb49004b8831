import { HEAD_BYTES, pictureFormatOf } from '../pictures/formats.ts';
import { latin1 } from '../store/bytes.ts';
import type { ByteSource } from '../store/file.ts';
import { ofAnyLength } from './any-length.ts';
import { npyRows } from './arrays.ts';
import { invalidData, noRows } from './faults.ts';
import { jsonRows } from './json.ts';
import { PICKLE_REFUSAL } from './npy-header.ts';
import type { RowLayout, RowStream } from './rows.ts';
import { textOf } from './text.ts';

/** The formats whose readers are large, so that a small program may leave them out. */
export type OptionalFormat = 'zip' | 'picture' | 'csv';
type Format = { readonly name: 'npy' | OptionalFormat } | { readonly name: 'json'; readonly opening: string };

export type RowReader = (source: ByteSource, layout: RowLayout) => Promise<RowStream>;

const other = (format: string): string =>
  `The data is ${format}, which is not read; send .npy, .npz, JSON or CSV.`;

/** By their first bytes: a format, or why it is refused. */
const BINARY_FORMATS: readonly (readonly [magic: string, format: Format | string])[] = [
  ['\x93NUMPY', { name: 'npy' }],
  ['PK\x03\x04', { name: 'zip' }],
  ['PK\x05\x06', { name: 'zip' }],
  ...['\x02', '\x03', '\x04', '\x05'].map((protocol) => [`\x80${protocol}`, PICKLE_REFUSAL] as const),
  ['\x1f\x8b', 'The data is compressed with gzip; unpack it first, or send an .npz archive.'],
  ['\xd0\xcf\x11\xe0', 'The data is a spreadsheet workbook; save the sheet as CSV and send that.'],
  ['PAR1\x15', other('Parquet')],
  ['\x89HDF', other('HDF5')],
];

/** Tells a data file's format from its content. */
export async function formatOf(source: ByteSource): Promise<Format> {
  const head = await source.read(0, HEAD_BYTES);
  const start = latin1(head);
  const binary = BINARY_FORMATS.find(([magic]) => start.startsWith(magic))?.[1];
  if (typeof binary === 'string') throw invalidData(binary);
  if (binary) return binary;
  if (pictureFormatOf(head)) return { name: 'picture' };
  for await (const text of textOf(source)) {
    const opening = text.trimStart()[0];
    if (opening === undefined) continue;
    if (opening === '/' || opening === '`') {
      throw invalidData('The data starts with a comment or a code fence; remove it, leaving only the rows.');
    }
    if (opening !== '[' && opening !== '{') return { name: 'csv' };
    return { name: 'json', opening };
  }
  throw noRows();
}

/** Opens a data file. JSON and `.npy` are read here, and the rest by what `readerOf` gives. */
export async function readRowsWith(
  readerOf: (format: OptionalFormat) => RowReader,
  source: ByteSource,
  layout: RowLayout,
): Promise<RowStream> {
  const format = await formatOf(source);
  // A table may hold texts, so its reader sees to lengths itself.
  if (format.name === 'csv') return readerOf('csv')(source, layout);
  const read: RowReader =
    format.name === 'json'
      ? (file, own) => jsonRows(file, own, format.opening)
      : format.name === 'npy'
        ? npyRows
        : readerOf(format.name);
  return layout.lengths ? ofAnyLength((own) => read(source, own), layout, false) : read(source, layout);
}
