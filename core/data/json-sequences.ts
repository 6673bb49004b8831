import { required } from '../errors.ts';
import type { Shape } from '../tensor/tensor.ts';
import { invalidData, rowName, shown, shownList } from './faults.ts';
import { fixedWidth } from './fit.ts';
import type { JsonReader } from './json-rows.ts';
import { type Fields, isFields } from './json-values.ts';
import { isLabelName } from './labels.ts';
import { checkDataLimit } from './limits.ts';
import type { RowLayout, Rows } from './rows.ts';
import { openInputs, SequenceWriter, textColumnOf } from './sequences.ts';
import { OptionalLabels } from './text-labels.ts';

/** Opens a reader of arrays of one shape, whose first row has the index `row`. */
type ArrayReaders = (layout: RowLayout, first: unknown, row: number) => JsonReader;

function fieldsOf(row: unknown): Fields | undefined {
  return isFields(row) ? row : undefined;
}

/** Converts parsed rows that are texts, or arrays that each have a length of their own. */
export class JsonSequenceReader implements JsonReader {
  readonly rowShapes: Shape[];
  readonly width: number;
  readonly notes: readonly string[];
  readonly #layout: RowLayout;
  readonly #writer: SequenceWriter;
  readonly #arrayReader: ArrayReaders;
  readonly #labelField?: string;
  readonly #labels?: OptionalLabels;
  #row = 0;

  constructor(layout: RowLayout, first: unknown, arrayReader: ArrayReaders) {
    this.#layout = layout;
    this.#writer = new SequenceWriter(layout);
    this.#arrayReader = arrayReader;
    ({ rowShapes: this.rowShapes, width: this.width, notes: this.notes } = this.#writer);
    const fields = fieldsOf(first) ?? {};
    const spare = Object.keys(fields).filter((field) => !layout.inputs.some(({ name }) => name === field));
    this.#labelField = spare.find((name) => name === layout.labelColumn) ?? spare.find(isLabelName);
    if (this.#labelField !== undefined)
      this.#labels = new OptionalLabels(fields[this.#labelField], layout.classes, this.#writer.notes);
  }

  read(rows: readonly unknown[]): Rows {
    checkDataLimit('rows', this.#row + rows.length);
    const values = this.#writer.blank(rows.length);
    const texts: string[] = [];
    for (const [index, row] of rows.entries()) {
      const text = this.#textOf(row);
      if (text === undefined) this.#putArrays(values, index * this.width, row);
      else this.#writer.putText(values, index * this.width, text, rowName(this.#row));
      if (text !== undefined) texts.push(text);
      this.#row++;
    }
    const labels = this.#labels?.encode(rows.map((row) => fieldsOf(row)?.[this.#labelField ?? '']));
    return { count: rows.length, values, ...(texts.length === rows.length && { texts }), ...labels };
  }

  #textOf(row: unknown): string | undefined {
    if (typeof row === 'string') return row;
    const fields = fieldsOf(row);
    if (!fields) return undefined;
    const names = Object.keys(fields);
    const name = names[textColumnOf(names, this.#layout)];
    const text = fields[name ?? 'inputs'];
    if (typeof text === 'string') return text;
    const hasArrays = this.#layout.inputs.some((input) => names.includes(input.name));
    if (!this.#layout.tokenizer || hasArrays || (name === undefined && text !== undefined)) return undefined;
    throw invalidData(
      name === undefined
        ? `${rowName(this.#row)} has the fields ${shownList(names) || 'of an empty object'}; send a text, or an object with "text".`
        : `${rowName(this.#row)} has ${shown(text)} for ${shown(name)}; send one text there.`,
    );
  }

  #putArrays(values: Float32Array, at: number, row: unknown): void {
    const { inputs, lengths, tokens } = this.#layout;
    const name = rowName(this.#row);
    if (typeof row !== 'object' || row === null)
      throw invalidData(
        `${name} is ${shown(row)}; send each row as ${this.#layout.tokenizer ? 'a text or ' : ''}a list.`,
      );
    const fields = fieldsOf(row);
    const isJoined = (!lengths || lengths.uniform) && Reflect.get(row, 'length') === fixedWidth(inputs);
    // A mask and its like follow from the token ids, so a row may leave them out.
    const isGiven = inputs.map(
      (input, i) =>
        !lengths ||
        isJoined ||
        (tokens?.roles[i] ?? 'ids') === 'ids' ||
        Object.hasOwn(fields ?? {}, input.name),
    );
    const open = isJoined || !lengths ? inputs : openInputs(this.#layout, lengths);
    const unlabelled = fields && Object.entries(fields).filter(([field]) => field !== this.#labelField);
    const bare = unlabelled ? Object.fromEntries(unlabelled) : row;
    const reader = this.#arrayReader({ inputs: open.filter((_, i) => isGiven[i]) }, bare, this.#row);
    const found = [...reader.rowShapes];
    const shapes = isGiven.map((given) => (given ? required(found.shift(), 'shape') : undefined));
    this.#writer.putArrays(values, at, reader.read([bare]).values, shapes, name);
  }
}
