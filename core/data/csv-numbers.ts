// \u2212 is a minus sign, \u2019 an apostrophe, \u221e infinity and \u20ac the euro.
// Escapes keep the bundle within Latin-1, which halves the memory that its text takes.
const PLAIN = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i;
const MISSING = /^([-+]?(nan|inf|infinity|\u221e)|n\/?a|null|none|\?|#[a-z/0]+[!?]?)$/i;
const TRUTHS = ['false', 'true'];
/** `1,234` and `1.234` may be a fraction or a thousand. */
const EITHER = /^[-+]?[1-9]\d{0,2}[.,]\d{3}$/;
const GROUPED = {
  '.': /^[-+]?[1-9]\d{0,2}((,\d{2,3})*,\d{3}|([ '\u2019]\d{3})+)(\.\d*)?$/,
  ',': /^[-+]?[1-9]\d{0,2}((\.\d{3})+|([ '\u2019]\d{3})+)(,\d*)?$/,
};
const LONGEST_NUMBER = 400;

type DecimalMark = '.' | ',';

/** Whether a cell stands where a number should, even if it is one that will be refused. */
export function looksNumeric(cell: string): boolean {
  if (cell.length > LONGEST_NUMBER) return false;
  return (
    /^[-+\u2212($\u20ac£]{0,2}[.,]?\d[\d.,'\u2019]*(\s\d{3}[\d.,]*)*(e[-+\u2212]?\d+)?\s?[-%)\u20ac]?$/i.test(
      cell,
    ) ||
    MISSING.test(cell) ||
    TRUTHS.includes(cell.toLowerCase())
  );
}

/** Reads one file's numbers, holding it to a single decimal mark. */
export class NumberReader {
  #mark?: DecimalMark;
  /** What an `EITHER` cell means while nothing has shown the mark, if the delimiter settles it. */
  readonly #usual: DecimalMark;

  constructor(delimiter: string, sample: Iterable<string>) {
    this.#usual = delimiter === ';' ? ',' : '.';
    for (const cell of sample) {
      this.#mark = markShownBy(normalized(cell));
      if (this.#mark) break;
    }
  }

  get hasShownPoint(): boolean {
    return this.#mark === '.';
  }

  /** The cell's number, or else why it has none. */
  read(cell: string): number | 'text' | 'ambiguous' | 'mixed' {
    if (cell.length > LONGEST_NUMBER) return 'text';
    if (this.#mark === '.' && PLAIN.test(cell)) return Number(cell);
    const text = normalized(cell);
    const shown = markShownBy(text);
    this.#mark ??= shown;
    if (shown && shown !== this.#mark) return 'mixed';
    if (!this.#mark && EITHER.test(text) && !text.includes(this.#usual)) return 'ambiguous';
    const value = numberUnder(text, this.#mark ?? this.#usual);
    if (value !== undefined) return value;
    const truth = TRUTHS.indexOf(text.toLowerCase());
    return truth >= 0 ? truth : 'text';
  }
}

function normalized(cell: string): string {
  return cell.replaceAll('\u2212', '-').replace(/\s/g, ' ');
}

function numberUnder(text: string, mark: DecimalMark): number | undefined {
  const other = mark === '.' ? ',' : '.';
  const digits = GROUPED[mark].test(text) ? text.replaceAll(other, '').replace(/[ '\u2019]/g, '') : text;
  const plain = digits.replace(mark, '.');
  return !digits.includes(other) && PLAIN.test(plain) ? Number(plain) : undefined;
}

/** The only mark under which the text is a number. */
function markShownBy(text: string): DecimalMark | undefined {
  if (text.length > LONGEST_NUMBER || !/[.,]/.test(text)) return undefined;
  const [point, comma] = [numberUnder(text, '.'), numberUnder(text, ',')];
  if ((point === undefined) === (comma === undefined)) return undefined;
  return point === undefined ? ',' : '.';
}
