import type { SurequantError } from '../errors.ts';
import { checkLimit } from '../limits.ts';
import { ByteBuffer } from '../store/byte-buffer.ts';
import { invalidData, rowName } from './faults.ts';
import { checkDataLimit } from './limits.ts';

/*
 * `JSON.parse` is the fastest parser there is, but takes a document whole, and its result can be
 * twenty times the text. So the long lists of a document are cut into groups of items here, by
 * brackets and quotes alone, and each group is parsed by itself.
 */

/** Consecutive items of one list, not yet parsed. */
export interface ItemGroup {
  /** Counts the document's cut lists from 0. */
  readonly list: number;
  /** The name of the field that holds the list. */
  readonly field: string;
  /** The index of its first item in the list. */
  readonly first: number;
  readonly count: number;
  /** The items with commas between them, in UTF-8. It is valid until the next group is asked for. */
  readonly text: Uint8Array;
  /** How many commas lie outside its strings. */
  readonly commas: number;
}

/** Cuts the list that is inside `depth` brackets, or with `lines` takes the document as one value after another. */
export type Cut = 'lines' | ((depth: number, field: string) => boolean);

/** The list in hand, and the items of its unfinished group. */
interface OpenList {
  readonly depth: number;
  first: number;
  count: number;
}

const GROUP_BYTES = 1 << 16;
/** What is left of a document without its cut lists. */
const OUTLINE_BYTES = 1 << 18;
/** What a bracket or a string costs once parsed, as a number of values. */
const CONTAINER_VALUES = 3;
/** The largest row, as pixels of three channels in brackets of their own, is this many times its values. */
const ITEM_SLACK = 2.5;

const [QUOTE, COMMA, COLON, BACKSLASH, SPACE] = Array.from('",:\\ ', (mark) => mark.charCodeAt(0));
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Array.from('[]{}', (mark) => mark.charCodeAt(0));

const decoder = new TextDecoder();

export class JsonSplitter {
  /** The document with `[n]` in place of its cut list n. Parsing it checks all that the groups do not. */
  readonly outline = new ByteBuffer();
  readonly #cut: Cut;
  readonly #groupBytes: number;
  /** The unfinished group, and the commas within its items. */
  readonly #text = new ByteBuffer();
  #commas = 0;
  #depth = 0;
  #inString = false;
  #escaped = false;
  #ended = false;
  /** Where the outline's last string starts. */
  #nameAt = 0;
  #field = '';
  #lists = 0;
  #open?: OpenList;
  /** Of the item in hand. */
  #values = 0;
  #begun = false;

  constructor(cut: Cut, groupBytes = GROUP_BYTES) {
    this.#cut = cut;
    this.#groupBytes = groupBytes;
    if (cut === 'lines') this.#open = { depth: 0, first: 0, count: 0 };
  }

  /** The bytes held for a group that is not complete yet. */
  get pending(): number {
    return this.#text.length;
  }

  /** Takes the next piece of the document, and gives the groups that it completes. */
  *write(text: Uint8Array): Generator<ItemGroup> {
    for (let at = 0; at < text.length; ) {
      at = this.#open ? yield* this.#readItems(text, at, this.#open) : this.#readOutline(text, at);
    }
  }

  /** Gives the last group, and throws if the document is cut short. */
  *end(): Generator<ItemGroup> {
    if (this.#cut === 'lines') yield* this.write(Uint8Array.of(SPACE));
    const open = this.#open;
    if (this.#depth > 0 || this.#inString) {
      const what = open ? rowName(open.first + open.count) : 'The document';
      throw invalidData(`${what} is cut short: the JSON ends inside a bracket or string; send all of it.`);
    }
    if (open?.count) {
      this.#text.length = this.#text.bytes.lastIndexOf(COMMA);
      yield this.#takeGroup(open);
    }
  }

  /** Gives its memory back, but for the outline. */
  close(): void {
    this.#text.close();
  }

  /** Follows a string, and says whether the character was part of one. */
  #isText(code: number): boolean {
    if (!this.#inString) this.#inString = code === QUOTE;
    else if (this.#escaped) this.#escaped = false;
    else if (code === BACKSLASH) this.#escaped = true;
    else if (code === QUOTE) this.#inString = false;
    return this.#inString || code === QUOTE;
  }

  #readOutline(text: Uint8Array, start: number): number {
    const { outline } = this;
    for (let at = start; at < text.length; at++) {
      const code = text[at];
      if (code <= SPACE && !this.#inString && (outline.last ?? SPACE) <= SPACE) continue;
      if (code > SPACE && this.#ended) {
        throw invalidData('More text follows the JSON document; send one document, or one row a line.');
      }
      if (code === QUOTE && !this.#inString) this.#nameAt = outline.length;
      outline.push(code);
      if (outline.length > OUTLINE_BYTES) {
        const what = 'The JSON has too many characters outside its list of rows';
        checkLimit(outline.length, OUTLINE_BYTES, what, 'Check that each row is in that list.');
      }
      if (this.#isText(code)) continue;
      if (code === COLON) this.#field = nameIn(outline.bytes.subarray(this.#nameAt, -1));
      else if (code === CLOSE_LIST || code === CLOSE_OBJECT) this.#ended = --this.#depth <= 0;
      else if (code === OPEN_LIST || code === OPEN_OBJECT) {
        checkDataLimit('nesting', ++this.#depth);
        if (code === OPEN_LIST && this.#cut !== 'lines' && this.#cut(this.#depth - 1, this.#field)) {
          this.#open = { depth: this.#depth, first: 0, count: 0 };
          return at + 1;
        }
      } else if (code === COMMA) this.#field = '';
    }
    return text.length;
  }

  *#readItems(text: Uint8Array, start: number, open: OpenList): Generator<ItemGroup, number> {
    const lines = this.#cut === 'lines';
    // A list's items have their commas already, so they are copied in runs.
    let copied = start;
    for (let from = start; ; ) {
      const end = this.#endOfItem(text, from, open.depth);
      const bytes = this.#text.length + end - copied;
      checkDataLimit('rowValues', this.#values / ITEM_SLACK);
      checkDataLimit('rowText', bytes);
      if (end === text.length) {
        this.#keepRest(text.subarray(copied));
        return end;
      }
      from = end + 1;
      const closed = this.#depth < open.depth;
      const row = open.first + open.count;
      if (closed && lines) throw notJson(row, 'a bracket closes nothing');
      if (this.#begun) open.count++;
      else if (row > 0 || !closed) throw notJson(row, 'a comma too many');
      this.#values = 0;
      this.#begun = false;

      const full = open.count > 0 && (closed || bytes >= this.#groupBytes);
      if (full || lines) {
        // The end of a line's value is part of it, and no comma follows.
        this.#text.append(text.subarray(copied, lines ? from : end));
        copied = from;
        if (full) yield this.#takeGroup(open);
        else this.#text.push(COMMA);
      }
      if (closed) {
        for (const digit of String(this.#lists++)) this.outline.push(digit.charCodeAt(0));
        this.outline.push(text[end]);
        this.#text.length = 0;
        this.#ended = this.#depth === 0;
        this.#open = undefined;
        return from;
      }
    }
  }

  /** Blanks at the end of a piece are kept as one, so that a document of nothing else holds nothing. */
  #keepRest(rest: Uint8Array): void {
    let end = rest.length;
    while (!this.#inString && isBlank(rest[end - 1])) end--;
    this.#text.append(rest.subarray(0, end));
    if (end < rest.length && this.#text.last !== SPACE) this.#text.push(SPACE);
  }

  /** The place of the character that ends the item in hand, or the text's length if it goes on. */
  #endOfItem(text: Uint8Array, start: number, listDepth: number): number {
    const lines = this.#cut === 'lines';
    for (let at = start; at < text.length; at++) {
      const code = text[at];
      if (isNumeral(code) && !this.#inString) at = endOfNumerals(text, at) - 1;
      else if (this.#inString || code === QUOTE) {
        if (!this.#inString) this.#values += CONTAINER_VALUES;
        this.#isText(code);
        if (lines && !this.#inString && this.#depth === 0) return at;
      } else if (code === COMMA) {
        if (this.#depth === listDepth) return at;
        this.#values++;
        this.#commas++;
      } else if (code === OPEN_LIST || code === OPEN_OBJECT) {
        checkDataLimit('nesting', ++this.#depth);
        this.#values += CONTAINER_VALUES;
      } else if (code === CLOSE_LIST || code === CLOSE_OBJECT) {
        if (--this.#depth < listDepth || (lines && this.#depth === 0)) return at;
      } else if (code <= SPACE) {
        if (lines && this.#depth === 0 && this.#begun) return at;
        continue;
      }
      this.#begun = true;
    }
    return text.length;
  }

  #takeGroup(open: OpenList): ItemGroup {
    const { first, count } = open;
    const [text, commas] = [this.#text.bytes, this.#commas + count - 1];
    [open.first, open.count, this.#text.length, this.#commas] = [first + count, 0, 0, 0];
    return { list: this.#lists, field: this.#field, first, count, text, commas };
  }
}

/** JSON's own, which leaves out the other control characters. */
export function isBlank(code: number): boolean {
  return code === 0x20 || code === 0x0a || code === 0x0d || code === 0x09;
}

/** Digits, minus signs and points, which are nearly all that a row has. */
function isNumeral(code: number): boolean {
  return code > 0x2c && code < 0x3a;
}

function endOfNumerals(text: Uint8Array, start: number): number {
  let at = start;
  while (at < text.length && isNumeral(text[at])) at++;
  return at;
}

/** A name that is no JSON string is left for the parser of the outline to refuse. */
function nameIn(text: Uint8Array): string {
  try {
    return String(JSON.parse(decoder.decode(text)));
  } catch {
    return '';
  }
}

function notJson(row: number, reason: string): SurequantError {
  return invalidData(`${rowName(row)} is not valid JSON (${reason}); correct it there.`);
}

export function parseItems({ text, first, count }: Pick<ItemGroup, 'text' | 'first' | 'count'>): unknown[] {
  const list = `[${decoder.decode(text)}]`;
  try {
    return JSON.parse(list);
  } catch (error) {
    if (count > 1) {
      for (const item of new JsonSplitter(() => true, 0).write(new TextEncoder().encode(list))) {
        parseItems({ ...item, first: first + item.first });
      }
    }
    const { message } = error as Error;
    if (!/^Unexpected token '[NI]'|after minus sign/.test(message)) {
      throw notJson(first, message.replace(/(,| in JSON| after JSON) .*/s, '').slice(0, 60));
    }
    throw invalidData(
      `${rowName(first)} has NaN, Infinity or another bare word; remove the row or give it finite numbers.`,
    );
  }
}

export function parseOutline({ outline }: JsonSplitter): unknown {
  try {
    return JSON.parse(decoder.decode(outline.bytes));
  } catch {
    throw invalidData(
      'The document is not valid JSON outside its rows; check its commas, colons and quotes.',
    );
  }
}
