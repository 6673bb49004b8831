import type { ByteSource } from '../store/file.ts';
import { looksNumeric } from './csv-numbers.ts';
import { type CsvRecord, CsvText } from './csv-records.ts';
import { invalidData, noRows, rowName, shown } from './faults.ts';
import { isLabelName } from './labels.ts';
import { batchRows, checkDataLimit } from './limits.ts';
import type { RowLayout, RowStream, Rows } from './rows.ts';
import { SequenceWriter, textColumnOf } from './sequences.ts';
import { textOf } from './text.ts';
import { OptionalLabels } from './text-labels.ts';

const DELIMITERS = ['\t', ';', '|', ','];
/** No text holds it, so a table of one column keeps its commas. */
const NO_DELIMITER = '\0';
/** Titles may fill the lines above the header. */
const HEAD_LINES = 16;

interface Header {
  readonly line: number;
  readonly delimiter: string;
}

/** The first lines of a file, each perhaps cut short. */
export async function headLinesOf(source: ByteSource): Promise<string[]> {
  for await (const text of textOf(source)) return text.split('\n', HEAD_LINES);
  return [];
}

/** The first line that names the column of texts. The texts themselves hold any delimiter, so it alone decides. */
export function textHeaderOf(lines: readonly string[], layout: RowLayout): Header | undefined {
  const declared = /^"?sep=([^"])/i.exec(lines[0] ?? '')?.[1];
  for (const [index, line] of lines.entries()) {
    for (const delimiter of [NO_DELIMITER, ...(declared ? [declared] : DELIMITERS)]) {
      const names = line.split(delimiter).map((cell) => cell.trim().replace(/^(?:# *)?=?"?(.*?)"?$/, '$1'));
      if (textColumnOf(names, layout) >= 0) return { line: index + 1, delimiter };
    }
  }
  return undefined;
}

export function isTableOfNumbers(lines: readonly string[]): boolean {
  return lines.some(
    (line) =>
      line.trim() !== '' &&
      line
        .split(/[\s,;|]+/)
        .filter(Boolean)
        .every(looksNumeric),
  );
}

export function noTextColumn({ columns }: RowLayout): Error {
  return invalidData(
    `No column is headed ${shown(columns?.[0] ?? 'text')}; add that header above the texts, or name their column under "columns" in the recipe.`,
  );
}

/** A table with a column of texts, and perhaps one of labels. Any others are passed over. */
export async function textTableRows(
  source: ByteSource,
  layout: RowLayout,
  { line, delimiter }: Header,
): Promise<RowStream> {
  const groups = new CsvText(source, delimiter).groups();
  let head: CsvRecord[] = [];
  while (head.length < 2) {
    const next = await groups.next();
    if (next.done) throw noRows();
    head = head.concat(next.value.filter((record) => record.line >= line));
  }
  const [header, ...body] = head;
  const names = header.cells.map((name) => name.replace(/^#\s*(?=.)/, ''));
  const named = textColumnOf(names, layout);
  if (named < 0) throw noTextColumn(layout);
  if (textColumnOf(names.slice(named + 1), layout) >= 0)
    throw invalidData(
      `Two columns are headed ${shown(names[named])}; rename the one that does not hold the texts.`,
    );
  // R leaves its column of row numbers out of the header.
  const shift = body.every(
    ({ raw }, row) => raw.length === header.raw.length + 1 && raw[0] === String(row + 1),
  )
    ? 1
    : 0;
  const chosen = names.findIndex(
    (name, column) => layout.labelColumn === name || layout.labelColumn === column,
  );
  const labelled = chosen >= 0 ? chosen : names.findIndex(isLabelName);
  const [column, label] = [named + shift, labelled < 0 ? -1 : labelled + shift];
  // Spaces are part of a text, unless the header shows that the file sets its cells off with them.
  const isSpaced = header.raw.some((name) => name !== name.trim());

  const writer = new SequenceWriter(layout);
  const { width, rowShapes, notes } = writer;
  const labels = label < 0 ? undefined : new OptionalLabels(body[0].cells[label], layout.classes, notes);
  let row = 0;

  function textIn({ raw, cells, line: own }: CsvRecord): string {
    const name = rowName(row, own);
    if (cells.length > names.length + shift || raw.length <= Math.max(column, label)) {
      throw invalidData(
        `${name} has ${raw.length} cells, but the table has ${names.length + shift} columns; put quotes around a text that holds ${shown(delimiter)} or a line break.`,
      );
    }
    const text = isSpaced ? (cells[column] ?? '') : raw[column];
    if (delimiter === '\t' && text.includes('\t') && text.includes('\n'))
      throw invalidData(
        `${name} opens a quote that runs on over other rows; put the text in quotes, and double those inside it.`,
      );
    return text;
  }

  // Files that were joined end to end repeat their header.
  const isRow = ({ cells }: CsvRecord): boolean =>
    names.length === 1 || String(cells) !== String(header.cells);
  function* readGroup(group: readonly CsvRecord[]): Generator<Rows> {
    const records = group.filter(isRow);
    checkDataLimit('rows', row + records.length);
    for (let start = 0; start < records.length; start += batchRows(width)) {
      const batch = records.slice(start, start + batchRows(width));
      const values = writer.blank(batch.length);
      const texts = batch.map((record, index) => {
        const text = textIn(record);
        writer.putText(values, index * width, text, rowName(row++, record.line));
        return text;
      });
      const origins = batch.map(({ place }) => ({ row: place - header.place }));
      yield {
        count: batch.length,
        values,
        texts,
        origins,
        ...labels?.encode(batch.map(({ cells }) => cells[label])),
      };
    }
  }
  async function* batches(): AsyncGenerator<Rows> {
    yield* readGroup(body);
    for await (const group of groups) yield* readGroup(group);
  }
  return { rowShapes, width, notes, batches: batches() };
}
