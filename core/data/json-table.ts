import { matchNames } from '../tables/names.ts';
import type { Column } from '../tables/table.ts';
import { type Shape, sizeOf } from '../tensor/tensor.ts';
import { CategoryReader, columnTitle, holds } from './cells.ts';
import { invalidData, rowName, shown, shownList, unusableValue } from './faults.ts';
import { isFields, isList, ROW_FIELDS } from './json-values.ts';
import { isLabelName, LabelEncoder } from './labels.ts';
import { checkDataLimit } from './limits.ts';
import { columnPlacesOf } from './named-columns.ts';
import type { RowLayout, Rows } from './rows.ts';

/** Whether rows like `first` are a table's: its model has a pipeline, or the row is keyed by column. */
export function areTableRows({ table, columns }: RowLayout, first: unknown): boolean {
  if (table?.mixed) return true;
  if (!table || !columns || !isFields(first)) return false;
  const keys = Object.keys(first);
  return matchNames(columns, keys).some((place) => place >= 0 && !isList(first[keys[place]]));
}

/** Reads rows that are lists of cells, objects keyed by column, or objects keyed by input. */
export class JsonTableReader {
  readonly rowShapes: Shape[];
  readonly width: number;
  readonly notes: string[] = [];
  readonly #layout: RowLayout;
  readonly #columns: readonly Column[];
  readonly #categories: CategoryReader;
  readonly #labels?: { field: string; encoder: LabelEncoder };
  /** The last object's keys, and each column's among them. */
  #keyed?: { keys: string[]; fields: (string | undefined)[] };
  #row = 0;

  constructor(layout: RowLayout, first: unknown) {
    this.#layout = layout;
    this.#columns = layout.table?.columns ?? [];
    this.#categories = new CategoryReader(this.#columns);
    this.rowShapes = layout.inputs.map(({ rowShape }) => rowShape);
    this.width = this.#columns.length;
    const keys = isFields(first) ? Object.keys(first) : [];
    const taken = matchNames([...(layout.columns ?? []), ...layout.inputs.map(({ name }) => name)], keys);
    const spare = keys.filter((_, place) => !taken.includes(place));
    const field = spare.find((name) => name === layout.labelColumn) ?? spare.find(isLabelName);
    if (field !== undefined) this.#labels = { field, encoder: new LabelEncoder(layout.classes) };
  }

  read(rows: readonly unknown[]): Rows {
    checkDataLimit('rows', this.#row + rows.length);
    // Each row proves real before room is made for all, so a long list of empty ones allocates little.
    const read = rows.map((row) => {
      const cells = this.#cellsOf(row);
      const numbers = this.#columns.map((_, column) => this.#numberOf(cells[column], column));
      this.#row++;
      return numbers;
    });
    const values = new Float32Array(rows.length * this.width);
    for (const [row, numbers] of read.entries()) values.set(numbers, row * this.width);
    this.notes.splice(0, Infinity, ...this.#categories.notes());
    if (!this.#labels) return { count: rows.length, values };
    const { field, encoder } = this.#labels;
    const labels = rows.map((row) => (isFields(row) && Object.hasOwn(row, field) ? row[field] : undefined));
    return { values, ...encoder.encode(labels) };
  }

  #cellsOf(row: unknown, wrapped = false): unknown[] {
    const { inputs, columns } = this.#layout;
    if (!isFields(row)) return this.#listed(row, this.width, 'the model');
    const holdsList = (name: string): boolean => Object.hasOwn(row, name) && isList(row[name]);
    if (inputs.every(({ name }) => (inputs.length > 1 ? Object.hasOwn(row, name) : holdsList(name)))) {
      return inputs.flatMap(({ name, rowShape }) =>
        this.#listed(row[name], sizeOf(rowShape), `input ${shown(name)}`),
      );
    }
    const wrapper = ROW_FIELDS.find(
      (name) => !columns?.includes(name) && (holdsList(name) || isFields(row[name])),
    );
    if (wrapper && !wrapped) return this.#cellsOf(row[wrapper], true);
    const keys = Object.keys(row);
    if (!columns) {
      throw invalidData(
        `${rowName(this.#row)} has the fields ${shownList(keys) || 'of an empty object'}, but the model's columns have no names; ` +
          'send an array, or list the names under "columns" in the recipe.',
      );
    }
    let keyed = this.#keyed;
    if (keyed?.keys.length !== keys.length || keyed.keys.some((key, place) => key !== keys[place])) {
      keyed = {
        keys,
        fields: columnPlacesOf(keys, this.#layout, rowName(this.#row)).map((place) => keys[place]),
      };
      this.#keyed = keyed;
    }
    return keyed.fields.map((field) => (field === undefined ? null : unwrapped(row[field])));
  }

  #listed(value: unknown, count: number, taker: string): unknown[] {
    const list = unwrapped(value);
    const cells = isList(list) ? Array.from(list, unwrapped) : [list];
    if (cells.length === count) return cells;
    throw invalidData(
      `${rowName(this.#row)} has ${cells.length} values, but ${taker} takes ${count}; send rows of that width.`,
    );
  }

  #numberOf(cell: unknown, index: number): number {
    const column = this.#columns[index];
    if (column.unused) return 0;
    const place = (): string => `in column ${columnTitle(this.#columns, index)}`;
    const refused = (fault: string): Error =>
      invalidData(`${rowName(this.#row)} has ${shown(cell)} ${place()}, ${fault}.`);
    if (column.kind === 'text') {
      if (typeof cell !== 'string' && cell !== null) throw refused('which holds text; send a string');
      const code = this.#categories.codeOf(index, cell ?? '');
      if (typeof code === 'string') throw refused(code);
      return code;
    }
    const value =
      cell === null && column.optional ? Number.NaN : typeof cell === 'boolean' ? Number(cell) : cell;
    if (typeof value !== 'number' || !holds(column, value))
      throw unusableValue(rowName(this.#row), place(), value);
    const fault = this.#categories.check(index, value);
    if (fault) throw refused(fault);
    return value;
  }
}

/** Axes of length 1 do not count. */
function unwrapped(value: unknown): unknown {
  let inner = value;
  for (let depth = 0; isList(inner) && inner.length === 1; inner = inner[0])
    checkDataLimit('nesting', ++depth);
  return inner;
}
