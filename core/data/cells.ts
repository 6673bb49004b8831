import { looseName } from '../tables/names.ts';
import { type Column, OTHER_CATEGORY } from '../tables/table.ts';
import { isUsable, shown, shownList } from './faults.ts';

/** How tools write a missing value. */
const GAP = /^(|nan|n\/?a|#n\/a|<na>|null|none|\?)$/i;
/** What a text in another code page, or UTF-8 that was once taken for one, turns into. */
const GARBLED = /\ufffd|[ÂÃ][\u0080-¿]/;

export function isGap(cell: string): boolean {
  return GAP.test(cell);
}

/** Why a value cannot be read, as it follows the value and its place in a sentence. */
export type Fault = string;

/** Whether a row of numbers may hold `value` for this column. */
export function holds(column: Column, value: number): boolean {
  const { kind, categories = [], closed, optional, unused } = column;
  if (unused) return true;
  if (Number.isNaN(value)) return optional === true;
  if (kind === 'text')
    return Number.isInteger(value) && value >= (closed ? 0 : OTHER_CATEGORY) && value < categories.length;
  return isUsable(value, kind === 'integer');
}

/** A file pads, rewraps and recomposes text without meaning to change it. */
function asSaved(text: string): string {
  return text.trim().replace(/\r\n?/g, '\n').normalize();
}

/** A spreadsheet also changes the case of `true`, and drops the zeros of `007`. */
function asRetyped(text: string): string {
  return /^[-+]?\d+(\.\d*)?$/.test(text.trim()) ? String(Number(text)) : looseName(text);
}

/** Finds the values of one column among its categories. */
class Categories {
  /** How many values were none of them, and the first such. */
  others = 0;
  firstOther?: string | number;
  readonly #column: Column;
  readonly #exact: ReadonlyMap<string | number, number>;
  readonly #saved = new Map<string, number | undefined>();
  readonly #retyped: ReadonlyMap<string, string>;

  constructor(column: Column) {
    this.#column = column;
    const all = column.categories ?? [];
    const texts = all.filter((category) => typeof category === 'string');
    this.#exact = new Map(all.map((category, index) => [category, index]));
    for (const [index, key] of texts.map(asSaved).entries())
      this.#saved.set(key, this.#saved.has(key) ? undefined : index);
    this.#retyped = new Map(texts.map((text) => [asRetyped(text), text]));
  }

  knows(cell: string): boolean {
    return this.#saved.has(asSaved(cell));
  }

  /** `cell` is the same text as a table's reader has tidied it, when it comes from a table. */
  codeOf(text: string, cell?: string): number | Fault {
    const known = this.#exact.get(text) ?? (cell === undefined ? undefined : this.#saved.get(asSaved(cell)));
    if (known !== undefined) return known;
    // skl2onnx writes a missing text as "nan", and its imputer fills "".
    const isMissing = cell === undefined ? text === '' : isGap(cell);
    const gap = isMissing ? (this.#exact.get('') ?? this.#exact.get('nan')) : undefined;
    if (gap !== undefined) return gap;
    if (GARBLED.test(text)) return 'which has garbled letters; save the file as UTF-8';
    const near = this.#retyped.get(asRetyped(cell ?? text));
    if (near !== undefined)
      return `which the model would not take for its ${shown(near)}; write it exactly so`;
    return this.#other(cell ?? text) ?? OTHER_CATEGORY;
  }

  check(value: number): Fault | undefined {
    const isKnown = Number.isNaN(value) || this.#exact.has(value) || this.#exact.has(Math.trunc(value));
    return isKnown ? undefined : this.#other(value);
  }

  #other(value: string | number): Fault | undefined {
    const { closed, categories = [] } = this.#column;
    if (closed) return `which the model was not fitted on; use one of ${shownList(categories)}`;
    this.others++;
    this.firstOther ??= value;
    return undefined;
  }
}

/** Reads the categories in one file's rows, for every format alike. */
export class CategoryReader {
  readonly #columns: readonly Column[];
  readonly #categories = new Map<number, Categories>();

  constructor(columns: readonly Column[]) {
    this.#columns = columns;
  }

  /** Whether a cell is a category of some text column. */
  knows(cell: string): boolean {
    return this.#columns.some(({ kind }, column) => kind === 'text' && this.#of(column).knows(cell));
  }

  /** The number that stands for a text in a row. */
  codeOf(column: number, text: string, cell?: string): number | Fault {
    return this.#of(column).codeOf(text, cell);
  }

  /** Refuses a number that the model's encoder would fail on. */
  check(column: number, value: number): Fault | undefined {
    return this.#columns[column].categories && this.#of(column).check(value);
  }

  /** A sentence for each column that had values which the model takes as unknown. */
  notes(): string[] {
    return [...this.#categories].flatMap(([column, { others, firstOther }]) =>
      others === 0
        ? []
        : `Column ${columnTitle(this.#columns, column)} has a category that the model was not fitted on, ` +
          `such as ${shown(firstOther)}, in ${others} ${others === 1 ? 'row' : 'rows'}; the model takes it as unknown.`,
    );
  }

  #of(column: number): Categories {
    const categories = this.#categories.get(column) ?? new Categories(this.#columns[column]);
    this.#categories.set(column, categories);
    return categories;
  }
}

/** Its name in quotes, or else its number from 1. */
export function columnTitle(columns: readonly Column[], column: number): string {
  return shown(columns[column].name ?? column + 1);
}
