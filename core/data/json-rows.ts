import { areFinite } from '../../wasm/row-kernels.ts';
import { type Shape, sameShape } from '../tensor/tensor.ts';
import {
  invalidData,
  isUsable,
  noRows,
  rowName,
  shown,
  shownList,
  shownShape,
  unusableValue,
} from './faults.ts';
import { type Fit, fitRow, reorder } from './fit.ts';
import { JsonSequenceReader } from './json-sequences.ts';
import { areTableRows, JsonTableReader } from './json-table.ts';
import { isFields, isList, ROW_FIELDS } from './json-values.ts';
import { isLabelName, LabelEncoder } from './labels.ts';
import { checkDataLimit } from './limits.ts';
import type { RowLayout, Rows } from './rows.ts';

type Inputs = RowLayout['inputs'];

/** Turns one file's parsed rows into numbers, group after group. */
export interface JsonReader {
  readonly rowShapes: Shape[];
  readonly width: number;
  readonly notes?: readonly string[];
  read(rows: readonly unknown[]): Rows;
}

/** The reader for rows like `first`. */
export function jsonReaderFor(layout: RowLayout, first: unknown): JsonReader {
  if (layout.lengths ?? layout.tokenizer)
    return new JsonSequenceReader(layout, first, (...given) => new JsonRowReader(...given));
  return areTableRows(layout, first) ? new JsonTableReader(layout, first) : new JsonRowReader(layout, first);
}

/** Rows from parsed JSON: each is flat, nested, or an object with a field for each input. */
export function rowsFromJson(inputs: unknown, layout: RowLayout): Rows {
  if (!Array.isArray(inputs)) {
    throw invalidData(
      `"inputs" is ${inputs === undefined ? 'missing' : shown(inputs)}; send {"inputs": [row, …]}.`,
    );
  }
  if (inputs.length === 0) throw noRows();
  return jsonReaderFor(layout, inputs[0]).read(inputs);
}

/** Follows first elements; `fill` checks the rest. */
export function nestedShapeOf(value: unknown): Shape {
  const shape: number[] = [];
  for (let item = value; isList(item); item = item[0]) checkDataLimit('nesting', shape.push(item.length));
  return shape;
}

/** Converts one file's rows, batch after batch. The first row decides the open axes and whether there are labels. */
export class JsonRowReader implements JsonReader {
  readonly rowShapes: Shape[];
  readonly width: number;
  readonly #inputs: Inputs;
  readonly #columns?: readonly string[];
  /** Each input alone, so that a list of inputs can be a key. */
  readonly #singles: readonly Inputs[];
  readonly #fits = new Map<Inputs, { found: Shape; fit: Fit }>();
  readonly #labels?: { field: string; encoder: LabelEncoder };
  #row = 0;

  constructor({ inputs, classes, labelColumn, columns }: RowLayout, first: unknown, row = 0) {
    this.#row = row;
    this.#columns = columns;
    this.#inputs = inputs;
    this.#singles = inputs.map((input) => [input]);
    const fits = this.#partsOf(first).map(([value, fed]) => this.#fit(value, fed).fit);
    this.rowShapes = fits.flatMap((fit) => fit.rowShapes);
    this.width = fits.reduce((sum, fit) => sum + fit.width, 0);
    checkDataLimit('rowValues', this.width);
    const fields = isFields(first) ? Object.keys(first) : [];
    const spare = fields.filter(
      (field) => !inputs.some(({ name }) => name === field) && !columns?.includes(field),
    );
    const field = spare.find((name) => name === labelColumn) ?? spare.find(isLabelName);
    if (field !== undefined) this.#labels = { field, encoder: new LabelEncoder(classes) };
  }

  read(rows: readonly unknown[]): Rows {
    checkDataLimit('rows', this.#row + rows.length);
    const { width } = this;
    // Grown as rows prove real, so that a wide row followed by many empty ones allocates little.
    let values = new Float32Array(Math.min(rows.length * width, Math.max(width, 1 << 20)));
    let at = 0;
    for (const row of rows) {
      if (at + width > values.length) {
        const grown = new Float32Array(Math.min(rows.length * width, 2 * values.length));
        grown.set(values);
        values = grown;
      }
      if (isList(row)) at = this.#write(row, this.#inputs, values, at);
      else for (const [value, fed] of this.#partsOf(row)) at = this.#write(value, fed, values, at);
      this.#row++;
    }
    if (!this.#labels) return { count: rows.length, values };
    const { field, encoder } = this.#labels;
    const labels = rows.map((row) => (isFields(row) && Object.hasOwn(row, field) ? row[field] : undefined));
    return { values, ...encoder.encode(labels) };
  }

  #partsOf(row: unknown, wrapped = false): [value: unknown, fed: Inputs][] {
    if (!isFields(row)) return [[row, this.#inputs]];
    if (this.#inputs.every(({ name }) => Object.hasOwn(row, name))) {
      return this.#singles.map((fed) => [row[fed[0].name], fed]);
    }
    if (this.#columns?.every((name) => Object.hasOwn(row, name))) {
      return [[this.#columns.map((name) => row[name]), this.#inputs]];
    }
    const field = wrapped ? undefined : ROW_FIELDS.find((name) => Object.hasOwn(row, name));
    if (field) return this.#partsOf(row[field], true);
    throw invalidData(
      `${rowName(this.#row)} has the fields ${shownList(Object.keys(row)) || 'of an empty object'}; send an array, ` +
        `or an object with ${shownList(this.#columns ?? this.#inputs.map(({ name }) => name))}.`,
    );
  }

  #fit(value: unknown, fed: Inputs): { found: Shape; fit: Fit } {
    const found = nestedShapeOf(value);
    const known = this.#fits.get(fed);
    if (known && sameShape(known.found, found)) return known;
    if (found.length === 0 && typeof value !== 'number' && typeof value !== 'boolean') {
      throw unusableValue(rowName(this.#row), 'in place of its values', value);
    }
    // Once the first row has decided the open axes, the others must follow it.
    const decided = fed.map((input) => ({
      ...input,
      rowShape: this.rowShapes?.[this.#inputs.indexOf(input)] ?? input.rowShape,
    }));
    const made = { found, fit: fitRow(found, decided, rowName(this.#row)) };
    this.#fits.set(fed, made);
    return made;
  }

  #write(value: unknown, fed: Inputs, values: Float32Array, start: number): number {
    const { found, fit } = this.#fit(value, fed);
    const fill = (items: unknown, axis: number, from: number): number => {
      if (!isList(items) || items.length !== (found[axis] ?? 1)) {
        throw invalidData(
          `${rowName(this.#row)} starts as an array shaped ${shownShape(found)} but is uneven; give its parts equal lengths.`,
        );
      }
      let at = from;
      if (axis < found.length - 1) {
        for (let i = 0; i < items.length; i++) at = fill(items[i], axis + 1, at);
        return at;
      }
      if (items instanceof Float32Array && fit.integers.length === 0 && areFinite(items)) {
        values.set(items, at);
        return at + items.length;
      }
      for (let i = 0; i < items.length; i++, at++) {
        const item: unknown = items[i];
        values[at] = typeof item === 'number' ? item : typeof item === 'boolean' ? Number(item) : Number.NaN;
        if (
          !Number.isFinite(values[at]) ||
          (fit.integers.length > 0 && !fitsIntegers(Number(item), at - start, fit))
        ) {
          throw unusableValue(rowName(this.#row), `at position ${at - start}`, item);
        }
      }
      return at;
    };
    const end = fill(found.length === 0 ? [value] : value, 0, start);
    if (fit.order) reorder(values, start, fit.order);
    return end;
  }
}

function fitsIntegers(value: number, position: number, { integers }: Fit): boolean {
  return isUsable(value, true) || !integers.some(([start, end]) => position >= start && position < end);
}
