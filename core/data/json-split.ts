import type { SurequantError } from '../errors.ts';
import { checkLimit } from '../limits.ts';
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
  /** The items with commas between them. */
  readonly text: string;
}

/** Cuts the list that is inside `depth` brackets, or with `lines` takes the document as one value after another. */
export type Cut = 'lines' | ((depth: number, field: string) => boolean);

/** The list in hand, and its unfinished group. */
interface OpenList {
  readonly depth: number;
  text: string;
  first: number;
  count: number;
}

const GROUP_CHARACTERS = 1 << 16;
/** What is left of a document without its cut lists. */
const OUTLINE_CHARACTERS = 1 << 18;
/** What a bracket or a string costs once parsed, as a number of values. */
const CONTAINER_VALUES = 3;
/** The largest row, as pixels of three channels in brackets of their own, is this many times its values. */
const ITEM_SLACK = 2.5;

const [QUOTE, COMMA, COLON, BACKSLASH, SPACE] = Array.from('",:\\ ', (mark) => mark.charCodeAt(0));
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Array.from('[]{}', (mark) => mark.charCodeAt(0));

export class JsonSplitter {
  /** The document with `[n]` in place of its cut list n. Parsing it checks all that the groups do not. */
  outline = '';
  readonly #cut: Cut;
  readonly #groupCharacters: number;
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

  constructor(cut: Cut, groupCharacters = GROUP_CHARACTERS) {
    this.#cut = cut;
    this.#groupCharacters = groupCharacters;
    if (cut === 'lines') this.#open = { depth: 0, text: '', first: 0, count: 0 };
  }

  /** The characters held for a group that is not complete yet. */
  get pending(): number {
    return this.#open?.text.length ?? 0;
  }

  /** Takes the next piece of the document, and gives the groups that it completes. */
  *write(text: string): Generator<ItemGroup> {
    for (let at = 0; at < text.length; ) {
      at = this.#open ? yield* this.#readItems(text, at, this.#open) : this.#readOutline(text, at);
    }
  }

  /** Gives the last group, and throws if the document is cut short. */
  *end(): Generator<ItemGroup> {
    if (this.#cut === 'lines') yield* this.write('\n');
    const open = this.#open;
    if (this.#depth > 0 || this.#inString) {
      const what = open ? rowName(open.first + open.count) : 'The document';
      throw invalidData(`${what} is cut short: the JSON ends inside a bracket or string; send all of it.`);
    }
    if (open?.count) yield this.#takeGroup(open, open.text.slice(0, open.text.lastIndexOf(',')));
  }

  /** Follows a string, and says whether the character was part of one. */
  #isText(code: number): boolean {
    if (!this.#inString) this.#inString = code === QUOTE;
    else if (this.#escaped) this.#escaped = false;
    else if (code === BACKSLASH) this.#escaped = true;
    else if (code === QUOTE) this.#inString = false;
    return this.#inString || code === QUOTE;
  }

  #readOutline(text: string, start: number): number {
    for (let at = start; at < text.length; at++) {
      const code = text.charCodeAt(at);
      const blank = code <= SPACE && !this.#inString;
      if (blank && (at === start ? this.outline === '' : text.charCodeAt(at - 1) <= SPACE)) continue;
      if (code > SPACE && this.#ended) {
        throw invalidData('More text follows the JSON document; send one document, or one row a line.');
      }
      if (code === QUOTE && !this.#inString) this.#nameAt = this.outline.length;
      this.outline += text[at];
      if (this.outline.length > OUTLINE_CHARACTERS) {
        const what = 'The JSON has too many characters outside its list of rows';
        checkLimit(this.outline.length, OUTLINE_CHARACTERS, what, 'Check that each row is in that list.');
      }
      if (this.#isText(code)) continue;
      if (code === COLON) this.#field = nameIn(this.outline.slice(this.#nameAt, -1));
      else if (code === CLOSE_LIST || code === CLOSE_OBJECT) this.#ended = --this.#depth <= 0;
      else if (code === OPEN_LIST || code === OPEN_OBJECT) {
        checkDataLimit('nesting', ++this.#depth);
        if (code === OPEN_LIST && this.#cut !== 'lines' && this.#cut(this.#depth - 1, this.#field)) {
          this.#open = { depth: this.#depth, text: '', first: 0, count: 0 };
          return at + 1;
        }
      } else if (code === COMMA) this.#field = '';
    }
    return text.length;
  }

  *#readItems(text: string, start: number, open: OpenList): Generator<ItemGroup, number> {
    const lines = this.#cut === 'lines';
    // A list's items have their commas already, so they are copied in runs.
    let copied = start;
    for (let from = start; ; ) {
      const end = this.#endOfItem(text, from, open.depth);
      const characters = open.text.length + end - copied;
      checkDataLimit('rowValues', this.#values / ITEM_SLACK);
      checkDataLimit('rowText', characters);
      if (end === text.length) {
        open.text += text.slice(copied);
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

      const full = open.count > 0 && (closed || characters >= this.#groupCharacters);
      if (full || lines) {
        // The end of a line's value is part of it, and no comma follows.
        open.text += text.slice(copied, lines ? from : end);
        copied = from;
        if (full) yield this.#takeGroup(open, open.text);
        else open.text += ',';
      }
      if (closed) {
        this.outline += `${this.#lists++}${text[end]}`;
        this.#ended = this.#depth === 0;
        this.#open = undefined;
        return from;
      }
    }
  }

  /** The place of the character that ends the item in hand, or the text's length if it goes on. */
  #endOfItem(text: string, start: number, listDepth: number): number {
    const lines = this.#cut === 'lines';
    for (let at = start; at < text.length; at++) {
      const code = text.charCodeAt(at);
      // Digits, signs and points are nearly all that a row has.
      if (code > COMMA && code < COLON && this.#begun && !this.#escaped) continue;
      if (this.#inString || code === QUOTE) {
        if (!this.#inString) this.#values += CONTAINER_VALUES;
        this.#isText(code);
        if (lines && !this.#inString && this.#depth === 0) return at;
      } else if (code === COMMA) {
        if (this.#depth === listDepth) return at;
        this.#values++;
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

  #takeGroup(open: OpenList, text: string): ItemGroup {
    const { first, count } = open;
    Object.assign(open, { text: '', first: first + count, count: 0 });
    return { list: this.#lists, field: this.#field, first, count, text };
  }
}

/** A name that is no JSON string is left for the parser of the outline to refuse. */
function nameIn(text: string): string {
  try {
    return String(JSON.parse(text));
  } catch {
    return '';
  }
}

function notJson(row: number, reason: string): SurequantError {
  return invalidData(`${rowName(row)} is not valid JSON (${reason}); correct it there.`);
}

export function parseItems({ text, first, count }: Pick<ItemGroup, 'text' | 'first' | 'count'>): unknown[] {
  try {
    return JSON.parse(`[${text}]`);
  } catch (error) {
    if (count > 1) {
      for (const item of new JsonSplitter(() => true, 0).write(`[${text}]`)) {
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
    return JSON.parse(outline);
  } catch {
    throw invalidData(
      'The document is not valid JSON outside its rows; check its commas, colons and quotes.',
    );
  }
}
