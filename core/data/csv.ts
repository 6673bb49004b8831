import type { ByteSource } from '../store/file.ts';
import { matchNames } from '../tables/names.ts';
import { CategoryReader } from './cells.ts';
import { findColumns, spareColumnsNote } from './csv-columns.ts';
import { isComment, splitHead } from './csv-header.ts';
import { looksNumeric } from './csv-numbers.ts';
import { type CsvRecord, CsvText, delimiterOf } from './csv-records.ts';
import { CsvRowReader } from './csv-row.ts';
import { invalidData, rowName, shownList } from './faults.ts';
import { fitRow } from './fit.ts';
import { isLabelName, type LabelBatch, LabelEncoder } from './labels.ts';
import { batchRows, checkDataLimit } from './limits.ts';
import type { RowLayout, RowStream, Rows } from './rows.ts';

/** Enough to get past any title, and to see how numbers are written. */
const HEAD = { records: 64, cells: 1 << 12 };
/** A wide table's head has this many records all the same, unless they are very wide. */
const WIDE_HEAD = { records: 8, cells: 1 << 18 };

export async function csvRows(source: ByteSource, layout: RowLayout): Promise<RowStream> {
  const categories = new CategoryReader(layout.table?.columns ?? []);
  const isCategory = (cell: string): boolean => cell !== '' && categories.knows(cell);
  const countKnown = (cells: string[]): number =>
    Math.max(
      matchNames(layout.columns ?? [], cells).filter((place) => place >= 0).length,
      cells.filter((cell) => isCategory(cell) && !looksNumeric(cell)).length,
    );
  const delimiter = await delimiterOf(source, layout.table && countKnown);
  const text = new CsvText(source, delimiter);
  const head = splitHead(await headOf(text.groups()), layout, isCategory);
  const columns = findColumns(head, layout);
  const { label, names, values: places } = columns;
  const { place: firstPlace, line } = head.body[0];
  const fit = fitRow([places.length], layout.inputs, rowName(firstPlace - head.above - 1, line));
  const { rowShapes, width } = fit;
  const reader = new CsvRowReader({ head, columns, fit, layout, delimiter, categories });
  const encoder = new LabelEncoder(layout.classes);
  const notes = spareColumnsNote(columns);
  const empty = { count: 0, first: 0 };
  let [rows, lastPlace] = [0, head.above];

  function noteRecords(place: number, count = 1): void {
    if (place > lastPlace + 1) empty.first ||= lastPlace + 1 - head.above;
    empty.count += place - lastPlace - 1;
    lastPlace = place + count - 1;
  }
  function* readPlainLines(): Generator<Rows> {
    for (let lines = reader.readPlain(text.pending); lines; lines = reader.readPlain(text.pending)) {
      const { count, values, bytes } = lines;
      const place = text.skip(count, bytes);
      noteRecords(place, count);
      rows += count;
      checkDataLimit('rows', rows);
      yield {
        count,
        values,
        origins: Array.from({ length: count }, (_, i) => ({ row: place + i - head.above })),
      };
    }
  }
  function* readGroup(group: readonly CsvRecord[]): Generator<Rows> {
    for (const { place } of group) noteRecords(place);
    const records = group.filter((record) => reader.isRow(record));
    rows += records.length;
    checkDataLimit('rows', rows);
    for (let start = 0; start < records.length; start += batchRows(width)) {
      const batch = records.slice(start, start + batchRows(width));
      const values = new Float32Array(batch.length * width);
      for (const [index, record] of batch.entries()) reader.read(record, values, index * width);
      const origins = batch.map(({ place }) => ({ row: place - head.above }));
      const labels = label === undefined ? undefined : batch.map(({ cells }) => cells[label]);
      const numbers = origins.map(({ row }) => row);
      yield { count: batch.length, values, origins, ...(labels && encoder.encode(labels, numbers)) };
    }
  }
  async function* batches(): AsyncGenerator<Rows> {
    // Wide rows make a large head, which must not outlast its reading.
    yield* [...readGroup(head.body.splice(0))];
    while (await text.readMore()) {
      yield* readPlainLines();
      yield* readGroup(text.takeRecords());
    }
    if (empty.count === 1) notes.push(`Row ${empty.first} is empty, and was passed over.`);
    if (empty.count > 1)
      notes.push(`${empty.count} empty rows were passed over, of which row ${empty.first} is the first.`);
    notes.push(...categories.notes());
  }
  const header = names && places.map((place) => names[place] ?? '');
  return { rowShapes, width, header, batches: batches(), notes };
}

/** One label a line, or the column that a header calls the labels. */
export async function* csvLabels(
  source: ByteSource,
  classes?: readonly string[],
): AsyncGenerator<LabelBatch> {
  const groups = new CsvText(source, await delimiterOf(source)).groups();
  const head = (await headOf(groups)).filter((record) => !isComment(record));
  const isLabel = (cell: string): boolean => looksNumeric(cell) || (classes?.includes(cell) ?? false);
  const first = head.findIndex(({ cells }) => cells.some(isLabel) && cells[0] !== '');
  const named = head.slice(0, Math.max(first, 0)).findLast(({ cells }) => cells.some(isLabelName));
  // An unknown first label must be refused, not skipped, so only a line above numbers or a known name is a header.
  const start = named || (first > 0 && head[first].cells.every(looksNumeric)) ? first : 0;
  const above = head[start - 1]?.cells ?? [];
  const column = named ? named.cells.findIndex(isLabelName) : above.length === 2 && above[0] === '' ? 1 : -1;
  if (column < 0 && above.length > 1 && head[start].cells.length > 1) {
    throw invalidData(
      `The labels' file has the columns ${shownList(above)}; head the one with the labels "label".`,
    );
  }
  const encoder = new LabelEncoder(classes);
  const encode = (records: readonly CsvRecord[]): LabelBatch[] => {
    const rows = records.filter((record) => !isComment(record));
    const cellOf = (cell: string): string | number => (cell === '0' || cell === '1' ? Number(cell) : cell);
    return rows.length
      ? [encoder.encode(rows.map(({ cells }) => (column < 0 ? cells.map(cellOf) : cells[column])))]
      : [];
  };
  yield* encode(head.slice(start));
  for await (const group of groups) yield* encode(group);
}

async function headOf(groups: AsyncIterator<CsvRecord[]>): Promise<CsvRecord[]> {
  let head: CsvRecord[] = [];
  let cells = 0;
  const isShortOf = (wanted: typeof HEAD): boolean => head.length < wanted.records && cells < wanted.cells;
  while (isShortOf(HEAD) || isShortOf(WIDE_HEAD) || head.length < 4) {
    const next = await groups.next();
    if (next.done) break;
    head = head.concat(next.value);
    for (const record of next.value) cells += record.cells.length;
  }
  return head.filter(({ cells: [first], line }) => line > 1 || !/^sep=/i.test(first));
}
