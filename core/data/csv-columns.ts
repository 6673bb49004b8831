import { looseName, matchNames } from '../tables/names.ts';
import { sizeOf } from '../tensor/tensor.ts';
import { isComment, type TableStart } from './csv-header.ts';
import { looksNumeric } from './csv-numbers.ts';
import type { CsvRecord } from './csv-records.ts';
import { invalidData, noRows, rowName, shown, shownList } from './faults.ts';
import { fixedWidth } from './fit.ts';
import { isLabelName } from './labels.ts';
import { columnPlacesOf } from './named-columns.ts';
import type { RowLayout } from './rows.ts';

/** What the first records of a table say about its columns. */
export interface Columns {
  /** No row may have more cells than this. */
  readonly count: number;
  /** The column of each of a row's values, or `ABSENT`. */
  readonly values: readonly number[];
  readonly label?: number;
  /** By column, when the table has a header. */
  readonly names?: readonly string[];
  /** The values were found by their names, not by their order. */
  readonly byName: boolean;
}

/** Also what pandas calls an index that was saved, read and saved again. */
const INDEX_NAME = /^(|#|id|idx|index|row|level_0|unnamed: \d+(\.\d+)*)$/i;
const PLAIN_LABEL = /^(label|target)s?$/i;

export function isIndexName(name: string): boolean {
  return INDEX_NAME.test(name);
}

export function findColumns(head: TableStart, layout: RowLayout): Columns {
  const { header } = head;
  const width = fixedWidth(layout.inputs);
  const uncommented = head.body.filter((record) => !isComment(record));
  const body = uncommented.length > 0 || !layout.table?.mixed ? uncommented : head.body;
  if (body.length === 0) throw noRows();
  // Where a cell may be empty, the first row may end in some.
  const mayEndEmpty = layout.table?.mixed ? Math.min(body[0].raw.length, width ?? 0) : 0;
  const cellCount = layout.table?.mixed ? Math.max(...body.map(({ cells }) => cells.length)) : 0;
  const count = Math.max(
    header?.length ?? 0,
    body[0].cells.length,
    header ? 0 : Math.max(mayEndEmpty, cellCount),
  );
  // R leaves its column of row numbers out of the header.
  const numbered =
    header?.length === count - 1 &&
    count !== width &&
    body.every(({ cells }, row) => cells[0] === String(row + 1));
  const names = header && (numbered ? ['', ...header] : header);
  const used = Array.from({ length: count }, (_, column) => column).filter(
    (column) =>
      count === width || names?.[column] || column < mayEndEmpty || body.some(({ cells }) => cells[column]),
  );
  const named = names && columnsByName(names, layout);
  const taken = new Set(named);
  const spare = used.filter((column) => !taken.has(column));
  // The same recipe reads labelled rows to evaluate and bare rows to classify.
  const bare =
    !named && width !== undefined && used.length <= width && !names?.includes(String(layout.labelColumn));
  const label = bare ? undefined : labelColumnOf(spare, names ?? [], body, layout);
  if (named) {
    if (names.length < count && layout.table) {
      throw invalidData(
        `Line ${body[0].line} has ${count} cells and the header ${names.length} names, so it is unclear which is which; name every column.`,
      );
    }
    return { count, values: named, label, names, byName: true };
  }

  const values = used.filter((column) => column !== label);
  if (names && values.length !== width && isIndexName(names[values[0]] ?? '')) values.shift();
  while (names && values.length > (width ?? Infinity) && isIndexName(names[values[0]] ?? '')) values.shift();
  const row = rowName(body[0].place - head.above - 1, body[0].line);
  const stray = values.find(
    (column) => PLAIN_LABEL.test(names?.[column] ?? '') || (column === 0 && names?.[0] === ''),
  );
  if (values.length === width && stray !== undefined) {
    throw invalidData(
      `${row} has the model's ${width} values only if column ${stray + 1}, headed ${shown(names?.[stray])}, ` +
        'is one of them; add the missing column, or rename this one if it is an input.',
    );
  }
  if (width !== undefined && values.length === width + 1) {
    throw invalidData(
      `${row} has ${width + 1} values, but the model takes ${width}; remove a column, or ` +
        (label === undefined
          ? 'if one holds labels, head it "label" or set "labelColumn"; or list the inputs under "columns"'
          : 'list the inputs under "columns"') +
        ' in the recipe.',
    );
  }
  return { count, values, label, names, byName: false };
}

/** The columns whose names are known, or that are headed as the model's one-value inputs. */
function columnsByName(names: readonly string[], layout: RowLayout): number[] | undefined {
  const { inputs, columns } = layout;
  if (columns) {
    // The numbers that pandas gives a bare array's columns say only that they are in order.
    const titles = names.filter((name) => !isIndexName(name) && !isLabelName(name));
    const areNumbers = titles.length > 0 && titles.every((name, column) => name === String(column));
    return areNumbers && !columns.every(looksNumeric)
      ? undefined
      : columnPlacesOf(names, layout, 'The header');
  }
  if (inputs.some(({ rowShape }) => sizeOf(rowShape) !== 1)) return undefined;
  const places = matchNames(
    inputs.map(({ name }) => name),
    names,
  );
  return places.every((place) => place >= 0) ? places : undefined;
}

function labelColumnOf(
  spare: readonly number[],
  names: readonly string[],
  body: readonly CsvRecord[],
  { labelColumn, classes }: RowLayout,
): number | undefined {
  const clues: ((column: number) => boolean | undefined)[] = [
    (column) => labelColumn !== undefined && (column === labelColumn || names[column] === labelColumn),
    (column) => typeof labelColumn === 'string' && looseName(names[column] ?? '') === looseName(labelColumn),
    (column) => PLAIN_LABEL.test(names[column] ?? ''),
    // Amid other columns, "y" or "class" is more likely an input.
    (column) => isLabelName(names[column] ?? '') && (column === spare[0] || column === spare.at(-1)),
    (column) => body.every(({ cells }) => classes?.includes(cells[column]) && !looksNumeric(cells[column])),
  ];
  return clues.map((clue) => spare.filter(clue)).find((found) => found.length === 1)?.[0];
}

/** A sentence on the named columns that are neither values nor labels. */
export function spareColumnsNote({ names = [], values, label }: Columns): string[] {
  const taken = new Set([...values, label]);
  const spare = names.filter((name, column) => !taken.has(column) && !isIndexName(name));
  return spare.length > 0
    ? [`Columns that the model does not take were passed over: ${shownList(spare)}.`]
    : [];
}
