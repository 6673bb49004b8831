import type { Column } from '../tables/table.ts';
import { type CategoryReader, holds, isGap } from './cells.ts';
import type { Columns } from './csv-columns.ts';
import { isComment, type TableStart } from './csv-header.ts';
import { NumberReader } from './csv-numbers.ts';
import { PlainLineReader, type PlainLines } from './csv-plain.ts';
import type { CsvRecord } from './csv-records.ts';
import { invalidData, rowName, shown, unusableValue } from './faults.ts';
import type { Fit } from './fit.ts';
import type { RowLayout } from './rows.ts';

const NUMBER_FAULTS = {
  ambiguous:
    'which may be a fraction or thousands; save the numbers without thousands separators, with a decimal point',
  mixed: 'but earlier numbers have the other decimal mark; use one mark throughout',
};

interface Opened {
  readonly head: TableStart;
  readonly columns: Columns;
  readonly fit: Fit;
  readonly layout: RowLayout;
  readonly delimiter: string;
  readonly categories: CategoryReader;
}

/** Turns the records of one table into rows of numbers. */
export class CsvRowReader {
  readonly #opened: Opened;
  /** What each of a row's values is. */
  readonly #kinds: readonly Column[];
  readonly #numbers: NumberReader;
  readonly #plain?: PlainLineReader;
  /** Then a row, too, may start with #. */
  readonly #startsWithText: boolean;

  constructor(opened: Opened) {
    const { head, columns, fit, layout, delimiter } = opened;
    this.#opened = opened;
    const plain = Array<Column>(fit.width).fill({ kind: 'number' });
    for (const [start, end] of fit.integers) plain.fill({ kind: 'integer' }, start, end);
    this.#kinds = layout.table?.columns ?? plain;
    this.#plain = PlainLineReader.for(columns, this.#kinds, delimiter, head.header);
    const numeric = columns.values.filter((_, i) => this.#kinds[i].kind !== 'text' && !this.#kinds[i].unused);
    this.#startsWithText = (columns.byName || layout.table?.mixed !== undefined) && !numeric.includes(0);
    const rows = head.body.filter((record) => this.isRow(record));
    function* sample(): Generator<string> {
      for (const { cells } of rows) for (const place of numeric) yield cells[place] ?? '';
    }
    this.#numbers = new NumberReader(delimiter, sample());
  }

  isRow(record: CsvRecord): boolean {
    const { head, columns } = this.#opened;
    const { cells, raw } = record;
    if (isComment(record) && !(this.#startsWithText && raw.length >= columns.count)) return false;
    // Files that were joined end to end repeat their header.
    return head.header?.length !== cells.length || head.header.some((name, i) => name !== cells[i]);
  }

  /** The lines at the start of `text` that need no record. */
  readPlain(text: Uint8Array): PlainLines | undefined {
    return this.#plain?.read(text, this.#numbers.hasShownPoint);
  }

  read(record: CsvRecord, values: Float32Array, start: number): void {
    const { count } = this.#opened.columns;
    const { cells, raw } = record;
    // Where a cell may be empty, one that is left out would shift the others unnoticed.
    if (cells.length > count || (raw.length < count && this.#opened.layout.table?.mixed)) {
      throw invalidData(
        `${this.#nameOf(record)} has ${Math.max(cells.length, Math.min(raw.length, count))} cells, but the table has ${count} columns; make them agree.`,
      );
    }
    for (let i = 0; i < this.#kinds.length; i++) values[start + i] = this.#valueOf(record, i);
  }

  #valueOf(record: CsvRecord, index: number): number {
    const { columns, categories, layout } = this.#opened;
    const kind = this.#kinds[index];
    if (kind.unused) return 0;
    const place = columns.values[index];
    const cell = record.cells[place] ?? '';
    if (kind.kind === 'text') {
      const code = categories.codeOf(index, record.raw[place], cell);
      if (typeof code === 'number') return code;
      throw this.#refused(record, place, code);
    }
    if (kind.optional && isGap(cell)) return Number.NaN;
    const value = this.#numbers.read(cell);
    if (typeof value === 'number' && holds(kind, value)) {
      const fault = layout.table && categories.check(index, value);
      if (!fault) return value;
      throw this.#refused(record, place, fault);
    }
    if (cell === '') {
      const where = `${this.#placeOf(place)}${columns.byName ? '' : ` of ${columns.count}`}`;
      throw invalidData(`${this.#nameOf(record)} has no value ${where}; fill it in or remove the row.`);
    }
    if (typeof value === 'number' || value === 'text')
      throw unusableValue(this.#nameOf(record), this.#placeOf(place), value === 'text' ? cell : value);
    throw this.#refused(record, place, NUMBER_FAULTS[value]);
  }

  #refused(record: CsvRecord, place: number, fault: string): Error {
    return invalidData(
      `${this.#nameOf(record)} has ${shown(record.cells[place] ?? '')} ${this.#placeOf(place)}, ${fault}.`,
    );
  }

  #nameOf({ place, line }: CsvRecord): string {
    return rowName(place - this.#opened.head.above - 1, line);
  }

  #placeOf(place: number): string {
    const { byName, names } = this.#opened.columns;
    return `in column ${byName ? shown(names?.[place]) : place + 1}`;
  }
}
