import { required } from '../errors.ts';
import type { Lengths, TokenRole } from '../graph/lengths.ts';
import { rowShapesAt, type Span, spansOf, widthOfSpans } from '../graph/sequence.ts';
import { type Shape, sameShape, sizeOf } from '../tensor/tensor.ts';
import type { Encoding, Tokenizer } from '../texts/tokenizer.ts';
import { invalidData, shown } from './faults.ts';
import type { RowLayout } from './rows.ts';

/** What an input takes for the token at `place` of a text that is `length` long. */
const FILLERS: Record<Exclude<TokenRole, 'ids' | 'types'>, (place: number, length: number) => number> = {
  mask: () => 1,
  positions: (place) => place,
  length: (_, length) => length,
};

/** The layout with the sequence's axis left open, for readers that take the shapes from the data. */
export function openInputs({ inputs }: RowLayout, lengths: Lengths): RowLayout['inputs'] {
  return rowShapesAt(inputs, lengths, -1).map((rowShape, i) => ({ ...inputs[i], rowShape }));
}

/** Which of these columns or fields holds the texts, whatever its letter case; −1 for none. */
export function textColumnOf(names: readonly string[], { columns }: RowLayout): number {
  const keys = names.map((name) => name.trim().toLowerCase());
  const own = columns ? keys.indexOf(columns[0].trim().toLowerCase()) : -1;
  return own >= 0 ? own : keys.indexOf('text');
}

/** Lays out sequences, given as arrays or as texts, as the rows of one file. */
export class SequenceWriter {
  readonly rowShapes: Shape[];
  readonly width: number;
  readonly notes: string[] = [];
  readonly #layout: RowLayout;
  readonly #spans: readonly Span[];
  readonly #longest: number;
  /** By what befell them: how many texts there were, and the place of the note that says so. */
  readonly #tallies = new Map<string, { count: number; place: number }>();

  constructor(layout: RowLayout) {
    const { inputs, lengths, tokens } = layout;
    this.#layout = layout;
    this.#longest = lengths?.longest ?? sizeOf(inputs[tokens?.roles.indexOf('ids') ?? 0].rowShape);
    this.rowShapes = lengths
      ? rowShapesAt(inputs, lengths, lengths.longest)
      : inputs.map((input) => input.rowShape);
    this.#spans = spansOf(inputs, lengths ?? { axes: inputs.map(() => -1), longest: this.#longest });
    this.width = widthOfSpans(this.#spans);
  }

  /** Room for `count` rows. */
  blank(count: number): Float32Array {
    return new Float32Array(count * this.width).fill(Number.NaN);
  }

  /** The length that the inputs of a row share. An input that the row leaves out has no shape. */
  lengthOf(shapes: readonly (Shape | undefined)[], row: string): number {
    const { inputs, lengths } = this.#layout;
    const found = shapes.map((shape, i) => shape?.[lengths?.axes[i] ?? -1]);
    const length = found.find((each) => each !== undefined) ?? this.#longest;
    const other = found.findIndex((each) => each !== undefined && each !== length);
    if (other >= 0) {
      throw invalidData(
        `${row} has ${found[other]} steps for ${shown(inputs[other].name)} but ${length} for ` +
          `${shown(inputs[found.indexOf(length)].name)}; give them the same number.`,
      );
    }
    if (length > this.#longest)
      throw invalidData(
        `${row} has ${length} steps, and this model takes at most ${this.#longest}; shorten it.`,
      );
    return length;
  }

  /** Copies a row whose inputs lie end to end, and fills in those that it leaves out. */
  putArrays(
    values: Float32Array,
    at: number,
    given: Float32Array,
    shapes: readonly (Shape | undefined)[],
    row: string,
  ): void {
    const length = this.lengthOf(shapes, row);
    let from = 0;
    for (const [index, shape] of shapes.entries()) {
      if (!shape) {
        this.#fill(values, at, index, length);
        continue;
      }
      values.set(given.subarray(from, from + sizeOf(shape)), at + this.#spans[index].start);
      from += sizeOf(shape);
    }
  }

  /** Whether rows of these shapes are laid out already. */
  isWhole(shapes: readonly Shape[]): boolean {
    return shapes.every((shape, i) => sameShape(shape, this.rowShapes[i]));
  }

  putText(values: Float32Array, at: number, text: string, row: string): void {
    const tokenizer = this.#layout.tokenizer?.loaded;
    if (!this.#layout.tokenizer) {
      throw invalidData(
        `${row} is a text, but the model has no tokenizer; send token ids, or quantize it again with its tokenizer.json.`,
      );
    }
    // This is what bytes of another encoding turn into, and the tokens would be those of another text.
    if (text.includes('\ufffd'))
      throw invalidData(
        `${row} has a character that could not be decoded (U+FFFD); save the texts as UTF-8, or remove it.`,
      );
    const encoding = this.#encode(required(tokenizer, 'loaded tokenizer'), text, row);
    const { length } = encoding.ids;
    // Only a model of one fixed length is ever padded.
    const padding = this.#layout.lengths ? undefined : (tokenizer?.padding ?? { id: 0, left: false });
    const skipped = padding?.left ? this.#longest - length : 0;
    for (const [index, role] of required(this.#layout.tokens, 'token roles').roles.entries()) {
      const { start, size } = this.#spans[index];
      if (padding) values.fill(role === 'ids' ? padding.id : 0, at + start, at + start + size);
      if (role === 'ids' || role === 'types') values.set(encoding[role], at + start + skipped);
      else this.#fill(values, at + (role === 'length' ? 0 : skipped), index, length);
    }
  }

  #encode(tokenizer: Tokenizer, text: string, row: string): Encoding {
    const longest = Math.min(this.#longest, tokenizer.truncation ?? this.#longest);
    const encoding = tokenizer.encode(text, longest);
    if ('fault' in encoding) throw invalidData(`${row} ${encoding.fault}; change or remove it.`);
    if (encoding.ids.length > longest)
      throw invalidData(`${row} has more special tokens than the ${longest} that fit; check the tokenizer.`);
    if (encoding.ids.length === 0 && this.#layout.lengths)
      throw invalidData(`${row} is a text without a single token; fill it in or remove the row.`);
    if (text.trim() === '') this.#note('empty');
    if (!encoding.cut) return encoding;
    // Where neither the tokenizer nor the model sets the limit, the whole text has an answer of its own.
    if (this.#layout.lengths && !this.#layout.lengths.binding && longest !== tokenizer.truncation) {
      throw invalidData(
        `${row} has more than the ${longest} tokens that fit; shorten it, or set "truncation" in tokenizer.json to have such texts cut.`,
      );
    }
    const why =
      longest === tokenizer.truncation
        ? 'as "truncation" in tokenizer.json says'
        : 'the most that the model takes';
    this.#note(`cut to ${longest} tokens, ${why}`);
    return encoding;
  }

  #note(fate: string): void {
    const tally = this.#tallies.get(fate) ?? { count: 0, place: this.notes.length };
    this.#tallies.set(fate, tally);
    this.notes[tally.place] = `${++tally.count === 1 ? '1 text was' : `${tally.count} texts were`} ${fate}.`;
  }

  #fill(values: Float32Array, at: number, input: number, length: number): void {
    const role = required(this.#layout.tokens, 'token roles').roles[input];
    const start = at + this.#spans[input].start;
    for (let place = 0; place < (role === 'length' ? 1 : length); place++)
      values[start + place] = role === 'ids' || role === 'types' ? 0 : FILLERS[role](place, length);
  }
}
