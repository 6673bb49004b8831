import { type NumeralSyntax, scanNumerals } from '../../wasm/numeral-kernels.ts';
import type { Column } from '../tables/table.ts';
import type { Columns } from './csv-columns.ts';
import { isUsable } from './faults.ts';
import { batchRows } from './limits.ts';

const LINE_END = 0x0a;

/** Whole lines from the start of a text, as rows. */
export interface PlainLines {
  readonly count: number;
  readonly values: Float32Array;
  /** What they take of the text. */
  readonly bytes: number;
}

/**
 * A short cut for lines that hold nothing but plain numbers, which makes no string of any cell. It stops at
 * any other line, so that the general reader reads that or names its fault.
 */
export class PlainLineReader {
  readonly #delimiter: number;
  /** The cell of each of a row's values, or −1 where the model reads none. */
  readonly #places: Int32Array;
  readonly #integers: readonly number[];
  readonly #header?: Float32Array;
  readonly #cells: Float32Array;

  /** Gives nothing for a table with labels, categories or columns that are left out. */
  static for(
    columns: Columns,
    kinds: readonly Column[],
    delimiter: string,
    header?: readonly string[],
  ): PlainLineReader | undefined {
    const isPlain = ({ kind, categories, unused }: Column, index: number): boolean =>
      unused || (kind !== 'text' && !categories && columns.values[index] >= 0);
    const applies = columns.label === undefined && /^[\t;|, ]$/.test(delimiter) && kinds.every(isPlain);
    return applies ? new PlainLineReader(columns, kinds, delimiter, header) : undefined;
  }

  private constructor(
    { count, values }: Columns,
    kinds: readonly Column[],
    delimiter: string,
    header?: readonly string[],
  ) {
    this.#delimiter = delimiter.charCodeAt(0);
    this.#places = Int32Array.from(kinds, ({ unused }, index) => (unused ? -1 : values[index]));
    this.#integers = values.filter((_, index) => kinds[index].kind === 'integer' && !kinds[index].unused);
    this.#header = header && Float32Array.from(header, Number);
    this.#cells = new Float32Array(count);
  }

  /** `takesPoint` says that the table has shown the point to be its decimal mark. */
  read(text: Uint8Array, takesPoint: boolean): PlainLines | undefined {
    const [cells, places, width] = [this.#cells, this.#places, this.#places.length];
    const syntax: NumeralSyntax = { delimiter: this.#delimiter, takesPoint };
    const most = Math.min(batchRows(width), text.length / (2 * cells.length));
    let lines = 0;
    for (let at = text.indexOf(LINE_END); at >= 0 && lines < most; at = text.indexOf(LINE_END, at + 1))
      lines++;

    let values: Float32Array | undefined;
    let [count, bytes, filled] = [0, 0, 0];
    for (let at = 0, goesOn = lines > 0; goesOn; ) {
      const { values: found, levels, ends } = scanNumerals(text, at, syntax);
      goesOn = found.length > 0;
      for (let i = 0; goesOn && i < found.length; i++) {
        cells[filled++] = found[i];
        const isFull = filled === cells.length;
        goesOn = isFull === levels[i] > 0 && (!isFull || this.#isRow());
        if (!goesOn || !isFull) continue;
        values ??= new Float32Array(lines * width);
        for (let j = 0; j < width; j++) if (places[j] >= 0) values[count * width + j] = cells[places[j]];
        [bytes, filled] = [at + ends[i], 0];
        goesOn = ++count < lines;
      }
      at += ends[found.length - 1];
    }
    return values && { count, bytes, values: values.subarray(0, count * width) };
  }

  /** Files that were joined end to end repeat their header, which may be all numbers. */
  #isRow(): boolean {
    const cells = this.#cells;
    if (this.#header?.every((name, place) => name === cells[place])) return false;
    return this.#integers.every((place) => isUsable(cells[place], true));
  }
}
