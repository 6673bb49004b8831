import { invalidData, rowName, shown, shownList } from './faults.ts';
import type { Rows } from './rows.ts';

/** Labels of consecutive rows, the same number for each. */
export interface LabelBatch {
  readonly count: number;
  readonly labels: Int32Array;
}

/** What people call the column, field or array that holds the labels. */
export function isLabelName(name: string): boolean {
  return /^(y|labels?|targets?|class(es)?)$/i.test(name);
}

/** Turns one file's labels (indices, names or one-hot rows) into class indices, batch after batch. */
export class LabelEncoder {
  readonly #classes?: readonly string[];
  readonly #indices: ReadonlyMap<string, number>;
  /** With classes such as "1", "2", "3", a number cannot also be read as an index. */
  readonly #namesOnly: boolean;
  #form?: { readonly perRow: number; readonly oneHot: boolean };
  #rows = 0;

  constructor(classes?: readonly string[]) {
    this.#classes = classes;
    this.#indices = new Map(classes?.map((name, index) => [name.normalize(), index]));
    this.#namesOnly = classes?.some((name, index) => /^-?\d+$/.test(name) && Number(name) !== index) ?? false;
  }

  /** Takes each row's label, or its array of them. `numbers` are the rows', where empty ones were passed over. */
  encode(batch: readonly unknown[], numbers?: readonly number[]): LabelBatch {
    const rows = batch.map((label): unknown[] => (Array.isArray(label) ? label : [label]));
    this.#form ??= { perRow: rows[0].length, oneHot: rows.every((row) => hotIndex(row) >= 0) };
    const { perRow, oneHot } = this.#form;
    const labels: number[] = [];
    for (const [index, row] of rows.entries()) {
      if (numbers) this.#rows = numbers[index] - 1;
      if (row.length !== perRow || perRow === 0 || (oneHot && hotIndex(row) < 0)) {
        throw invalidData(
          `${rowName(this.#rows)} has the labels [${shownList(row)}]; label every row, and all in the same way.`,
        );
      }
      if (oneHot) labels.push(hotIndex(row));
      else for (const label of row) labels.push(this.#indexOf(label));
      this.#rows++;
    }
    return { count: rows.length, labels: Int32Array.from(labels) };
  }

  #indexOf(label: unknown): number {
    const text = typeof label === 'object' ? '' : String(label).trim().normalize();
    const named = this.#indices.get(text);
    if (named !== undefined) return named;
    const truth = ['false', 'true'].indexOf(text.toLowerCase());
    const number =
      truth >= 0
        ? truth
        : /^[-+]?\d+([.,]0*)?(e\+?\d+)?$|^-?\d\.\d+e\+?\d+$/i.test(text)
          ? Number(text.replace(',', '.'))
          : Number.NaN;
    const index = this.#namesOnly ? (this.#indices.get(String(number)) ?? -1) : number;
    if (Number.isInteger(index) && index >= 0 && index < (this.#classes?.length ?? 2 ** 31)) return index;

    const row = rowName(this.#rows);
    if (label === undefined || label === null || label === '') {
      throw invalidData(`${row} has no label; label every row or none.`);
    }
    const remedy = text.includes('\ufffd')
      ? 'save the file as UTF-8'
      : this.#classes
        ? `use one of ${shownList(this.#classes)}`
        : 'use class indices from 0, or list the names under "classes" in the recipe';
    throw invalidData(`${row} has the label ${shown(label)}, which is not a class; ${remedy}.`);
  }
}

function hotIndex(row: readonly unknown[]): number {
  const set = row.filter((value) => value !== 0 && value !== false);
  return row.length > 1 && set.length === 1 && Number(set[0]) === 1 ? row.indexOf(set[0]) : -1;
}

/** Pairs rows with labels that are read from elsewhere, holding one batch of each. */
export async function* withLabels(
  batches: AsyncIterable<Rows>,
  labelBatches: AsyncIterable<LabelBatch>,
): AsyncGenerator<Rows> {
  const source = labelBatches[Symbol.asyncIterator]();
  let next = await source.next();
  if (next.done) return yield* batches;
  const perRow = next.value.labels.length / next.value.count;
  let taken = 0;
  let rows = 0;
  for await (const batch of batches) {
    const labels = new Int32Array(batch.count * perRow);
    for (let filled = 0; filled < labels.length; ) {
      if (next.done)
        throw invalidData(`${rowName(rows + filled / perRow)} has no label; label every row or none.`);
      const part = next.value.labels.subarray(taken, taken + labels.length - filled);
      labels.set(part, filled);
      filled += part.length;
      taken += part.length;
      if (taken === next.value.labels.length) [next, taken] = [await source.next(), 0];
    }
    rows += batch.count;
    yield { ...batch, labels };
  }
  if (!next.done) throw invalidData(`The data has more labels than its ${rows} rows; send one for each row.`);
}
