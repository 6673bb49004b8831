import { type Front, type FrontStep, slotFiller } from '../../tables/front.ts';
import { OTHER_CATEGORY } from '../../tables/table.ts';

/** Beyond this a model is no pipeline over a table, and its graph is left whole. */
export const MOST_SLOTS = 1 << 17;

/** Thrown for a node that the front cannot run exactly as ONNX Runtime does. The node stays in the graph. */
export class Inexact extends Error {}

export function checkExact(condition: unknown): asserts condition {
  if (!condition) throw new Inexact();
}

/** The source of a slot that depends on no column, or on several. */
const NO_COLUMN = -1;
const SEVERAL_COLUMNS = -2;

/** What the pipeline was seen to do with one column. */
export interface ColumnUse {
  /** The texts, by their codes, or the numbers that it is compared with. */
  readonly categories: Set<number>;
  isImputed: boolean;
}

/**
 * Writes a front down while a file's nodes are run on one symbolic row. Every element of a tensor
 * is a slot, and every text is a code, which is the same in all columns.
 */
export class Recorder {
  readonly uses: readonly ColumnUse[];
  readonly texts: string[] = [];
  readonly #isText: readonly boolean[];
  readonly #codes = new Map<string, number>();
  readonly #steps: FrontStep[] = [];
  readonly #sources: number[];
  readonly #constants = new Map<number, number>();
  readonly #checks: number[] = [];
  /** Slots that hold a column's value as it was sent, but for a cast or a filled gap. */
  readonly #plain: Set<number>;

  /** Takes, for each column, whether it holds text. */
  constructor(isText: readonly boolean[]) {
    this.#isText = isText;
    this.uses = isText.map(() => ({ categories: new Set(), isImputed: false }));
    this.#sources = [...isText.keys()];
    this.#plain = new Set(isText.keys());
  }

  codeOf(text: string): number {
    if (!this.#codes.has(text)) this.#codes.set(text, this.texts.push(text) - 1);
    return this.#codes.get(text) as number;
  }

  /** Returns the slot of the step's result. One that reads only constants is worked out at once. */
  add(step: FrontStep): number {
    if (step.op !== 'constant' && !step.of.some((slot) => this.varies(slot))) {
      const fill = slotFiller([{ ...step, of: [...step.of.keys()] }], step.of.length);
      return this.constant(fill(step.of.map((slot) => this.valueAt(slot) ?? Number.NaN))[step.of.length]);
    }
    checkExact(this.#sources.length < MOST_SLOTS);
    const sources = new Set(step.of.map((slot) => this.#sources[slot]));
    sources.delete(NO_COLUMN);
    this.#steps.push(step);
    return this.#sources.push(sources.size > 1 ? SEVERAL_COLUMNS : ([...sources][0] ?? NO_COLUMN)) - 1;
  }

  /** Adds a step whose result still stands for the value in `original`. */
  addPlain(original: number, step: FrontStep): number {
    const slot = this.add(step);
    if (this.#plain.has(original)) this.#plain.add(slot);
    return slot;
  }

  constant(value: number): number {
    checkExact(Math.abs(value) !== Infinity);
    const slot =
      this.#constants.get(value) ??
      this.add({ op: 'constant', of: [], ...(!Number.isNaN(value) && { value }) });
    this.#constants.set(value, slot);
    return slot;
  }

  valueAt(slot: number): number | undefined {
    const step = this.#steps[slot - this.uses.length];
    return step?.op === 'constant' ? (step.value ?? Number.NaN) : undefined;
  }

  varies(slot: number): boolean {
    return this.#sources[slot] !== NO_COLUMN;
  }

  /** Every text that a column's value is compared with must be among its categories, or two would be confused. */
  noteCategories(slot: number, keys: readonly number[], areTexts: boolean): void {
    const source = this.#sources[slot];
    checkExact(!areTexts || source !== SEVERAL_COLUMNS);
    if (source < 0 || (areTexts ? !this.#isText[source] : !this.#plain.has(slot))) return;
    for (const key of keys) this.uses[source].categories.add(key);
  }

  isNaN(slot: number): number {
    const use = this.uses[this.#sources[slot]];
    if (use) use.isImputed = true;
    return this.add({ op: 'isNaN', of: [slot] });
  }

  /** The pipeline fails where this slot is 0. */
  require(slot: number): void {
    this.#checks.push(slot);
  }

  /** The steps that the features and checks need, and the columns that those read. */
  finish(features: readonly number[]): { front: Front; used: boolean[]; checkSources: number[] } {
    const width = this.uses.length;
    const needed = new Set([...features, ...this.#checks]);
    for (const slot of needed) for (const read of this.#steps[slot - width]?.of ?? []) needed.add(read);

    const steps: FrontStep[] = [];
    const moved = [...this.uses.keys()];
    const append = (step: FrontStep): number => width + steps.push(step) - 1;
    const other = this.#isText.includes(true) ? append({ op: 'constant', of: [], value: OTHER_CATEGORY }) : 0;
    for (const [column, { categories }] of this.uses.entries()) {
      if (!this.#isText[column] || !needed.has(column)) continue;
      const values = [...categories];
      moved[column] = append({ op: 'lookup', of: [column, other], keys: [...values.keys()], values });
    }
    for (const [index, step] of this.#steps.entries()) {
      if (needed.has(width + index))
        moved[width + index] = append({ ...step, of: step.of.map((slot) => moved[slot]) });
    }
    const move = (slot: number): number => moved[slot];
    return {
      front: { steps, features: features.map(move), checks: this.#checks.map(move) },
      used: this.uses.map((_, column) => needed.has(column)),
      checkSources: this.#checks.map((slot) => this.#sources[slot]),
    };
  }
}
