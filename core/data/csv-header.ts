import { isGap } from './cells.ts';
import { looksNumeric } from './csv-numbers.ts';
import type { CsvRecord } from './csv-records.ts';
import { invalidData, noRows, shownList } from './faults.ts';
import { fixedWidth } from './fit.ts';
import { isLabelName } from './labels.ts';
import { columnPlacesOf, namesAllColumns } from './named-columns.ts';
import type { RowLayout } from './rows.ts';

/** The first records of a table, cut where its rows begin. */
export interface TableStart {
  readonly header?: readonly string[];
  /** The records from the first row on. */
  readonly body: CsvRecord[];
  /** The place of the last line above the rows, or 0. */
  readonly above: number;
}

/** From this many columns on, a first line of 0, 1, 2, … is no accident. */
const SURELY_NUMBERED = 8;

export function isComment({ cells }: CsvRecord): boolean {
  return cells[0].startsWith('#') && !looksNumeric(cells[0]);
}

/** numpy.savetxt writes its header as a comment. */
function namesIn({ cells }: CsvRecord, next: CsvRecord | undefined): string[] {
  const marked = cells[0] === '#' && cells.length > (next?.cells.length ?? 0);
  return cells.slice(marked ? 1 : 0).map((name, column) => (column === 0 ? name.replace(/^#\s+/, '') : name));
}

/** `isCategory` tells a text that rows hold from one that a header does. */
export function splitHead(
  records: readonly CsvRecord[],
  layout: RowLayout,
  isCategory: (cell: string) => boolean,
): TableStart {
  return splitAtNames(records, layout, isCategory) ?? splitAtNumbers(records, layout, isCategory);
}

/** Where the columns' names are known, the line that has them all is the header, whatever follows it. */
function splitAtNames(
  records: readonly CsvRecord[],
  layout: RowLayout,
  isCategory: (cell: string) => boolean,
): TableStart | undefined {
  const at = records.findIndex((record, i) => namesAllColumns(namesIn(record, records[i + 1]), layout));
  if (at < 0 || layout.columns?.every(looksNumeric)) return undefined;
  const header = namesIn(records[at], records[at + 1]);
  const numeric = columnPlacesOf(header, layout, 'The header').filter(
    (place, column) =>
      place >= 0 && layout.table?.columns[column].kind !== 'text' && !layout.table?.columns[column].unused,
  );
  // A line of units has words where the rows have numbers, and nothing that a row could hold.
  const isUnits = ({ cells }: CsvRecord): boolean =>
    numeric.some((place) => !isGap(cells[place] ?? '')) &&
    !cells.some((cell) => cell && (looksNumeric(cell) || isCategory(cell) || layout.classes?.includes(cell)));
  const last = records[at + 2] && isUnits(records[at + 1]) ? at + 1 : at;
  if (last + 1 === records.length) throw noRows();
  return { header, body: records.slice(last + 1), above: records[last].place };
}

function splitAtNumbers(
  records: readonly CsvRecord[],
  { inputs, classes, columns }: RowLayout,
  isCategory: (cell: string) => boolean,
): TableStart {
  const width = fixedWidth(inputs);
  const isRow = (record: CsvRecord): boolean => {
    const filled = record.cells.filter(Boolean);
    const values = filled.filter(
      (cell) => looksNumeric(cell) || classes?.includes(cell) || isCategory(cell),
    ).length;
    if (isComment(record) || (filled.some(isLabelName) && !filled.some((cell) => classes?.includes(cell))))
      return false;
    return 2 * values > filled.length || (2 * values === filled.length && filled.length >= (width ?? 0));
  };
  let first = records.findIndex(isRow);
  if (first < 0) {
    if (records.length < 2) throw noRows();
    const { line, cells } = records[records.length - 1];
    throw invalidData(
      `No line up to line ${line}, which has ${shownList(cells)}, is a row of numbers; ` +
        (columns
          ? `head the table with ${shownList(columns)}.`
          : 'send .npy, .npz, JSON or a table of numbers.'),
    );
  }
  const titled = records.slice(0, first).some(({ cells }) => cells.length >= records[first].cells.length);
  if (
    !titled &&
    !inputs.some(({ integer }) => integer) &&
    numbersColumns(records[first], records.slice(first + 1))
  )
    first++;

  const body = records.slice(first);
  const firstRow = body.find((record) => !isComment(record));
  if (!firstRow) throw noRows();
  const above = records[first - 1]?.place ?? 0;
  // Of several lines above the rows, the fullest is the header; the others are titles and units.
  const filled = ({ cells }: CsvRecord): number => cells.filter(Boolean).length;
  const [fullest] = records
    .slice(0, first)
    .reverse()
    .sort(
      (a, b) =>
        filled(b) - filled(a) || Number(b.cells.some(isLabelName)) - Number(a.cells.some(isLabelName)),
    );
  if (!fullest || fullest.cells.length < firstRow.cells.length - 1 || 2 * filled(fullest) < filled(firstRow))
    return { body, above };
  return { header: namesIn(fullest, firstRow), body, above };
}

/** pandas heads the columns of a bare array 0, 1, 2, …, which could also be a row. */
function numbersColumns({ cells, line }: CsvRecord, rest: readonly CsvRecord[]): boolean {
  const numbers = cells[0] === '' ? cells.slice(1) : cells;
  if (rest.length === 0 || !numbers.every((cell, column) => cell === String(column))) return false;
  if (cells[0] === '' || numbers.length >= SURELY_NUMBERED) return true;
  if (numbers.length < 2 || !rest.every((record) => record.cells.every((cell) => /[.,]/.test(cell))))
    return false;
  throw invalidData(
    `Line ${line} reads ${numbers.join(', ')}, which may number the columns or be a row; remove it, or write its 0 as 0.0.`,
  );
}
