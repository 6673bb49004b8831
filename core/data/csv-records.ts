/// <reference path="./papaparse.d.ts" />
import Papa from 'papaparse/papaparse.min.js';
import { ByteBuffer } from '../store/byte-buffer.ts';
import type { ByteSource } from '../store/file.ts';
import { freeAnySize } from '../store/release.ts';
import { looksNumeric } from './csv-numbers.ts';
import { invalidData } from './faults.ts';
import { checkDataLimit } from './limits.ts';
import { textOf, utf8Of } from './text.ts';

/** A line that is not blank. Its cells are trimmed, and the empty ones at its end are dropped. */
export interface CsvRecord {
  readonly line: number;
  /** Its place among the file's records, from 1, counting blank ones. */
  readonly place: number;
  readonly cells: string[];
  /** The cells as they were written. */
  readonly raw: string[];
}

/** In order of precedence: a comma beside any earlier one is a decimal comma. */
const DELIMITERS = ['\t', ';', '|', ',', ' '];
const SAMPLE_LINES = 24;
const SAMPLE_CHARACTERS = 1 << 20;
const LINE_START = 1024;
const LINE_END = 0x0a;

const [decoder, encoder] = [new TextDecoder(), new TextEncoder()];

/**
 * The delimiter that a `sep=` line declares, or else the one that sets most known cells apart, or
 * else the one that most lines of numbers have. `countKnown` counts a line's column names or categories.
 */
export async function delimiterOf(
  source: ByteSource,
  countKnown?: (cells: string[]) => number,
): Promise<string> {
  const sample = await sampleOf(source);
  const declared = /^"?sep=([^\n"])/i.exec(sample[0]);
  if (declared) return declared[1];
  for (const [index, line] of sample.entries()) sample[index] = line.trim();
  const known = DELIMITERS.map((delimiter) =>
    Math.max(
      ...sample
        .slice(0, SAMPLE_LINES)
        .map((line) => countKnown?.(parse(line, delimiter, false).data[0]?.map(unwrapped) ?? []) ?? 0),
    ),
  );
  if (Math.max(...known) > 1) return DELIMITERS[known.indexOf(Math.max(...known))];
  const lines = sample.filter((line) => /\d/.test(line));
  const votes = DELIMITERS.map(() => 0);
  for (const line of lines) {
    const splits = (delimiter: string): boolean => {
      const [cells] = parse(line, delimiter, false).data;
      return cells.length > 1 && cells.some((cell) => looksNumeric(cell.trim()));
    };
    const index = DELIMITERS.findIndex(splits);
    if (index >= 0) votes[index]++;
  }
  const most = Math.max(...votes);
  return 2 * most >= lines.length && most > 0 ? DELIMITERS[votes.indexOf(most)] : ',';
}

/** The starts of the first lines. */
async function sampleOf(source: ByteSource): Promise<string[]> {
  const lines = [''];
  let characters = 0;
  for await (const text of textOf(source)) {
    for (const [index, part] of text.split('\n', 4 * SAMPLE_LINES).entries()) {
      lines.push(((index === 0 ? lines.pop() : '') + part.slice(0, LINE_START)).slice(0, LINE_START));
    }
    characters += text.length;
    if (characters > SAMPLE_CHARACTERS || lines.length > SAMPLE_LINES) break;
  }
  return lines.slice(0, 4 * SAMPLE_LINES);
}

function parse(
  text: string,
  delimiter: string,
  more: boolean,
): ReturnType<InstanceType<typeof Papa.Parser>['parse']> {
  return new Papa.Parser({ delimiter, newline: '\n' }).parse(text, 0, more);
}

/** A table's text, read piece by piece, and the records in it. */
export class CsvText {
  readonly #pieces: AsyncIterator<Uint8Array>;
  readonly #delimiter: string;
  readonly #pending = new ByteBuffer();
  /** What `takeRecords` last left. */
  #unfinished = 0;
  #ended = false;
  #line = 1;
  #place = 1;

  constructor(source: ByteSource, delimiter: string) {
    this.#pieces = utf8Of(source);
    this.#delimiter = delimiter;
  }

  /** What has been read and not taken. It starts where a record does. */
  get pending(): Uint8Array {
    return this.#pending.bytes;
  }

  /** False once all has been read. Call `takeRecords` after each. */
  async readMore(): Promise<boolean> {
    if (this.#ended) return false;
    // A long row is parsed again only once it has doubled, which keeps the cost linear.
    do {
      const { done, value } = await this.#pieces.next();
      if (done) this.#ended = true;
      else this.#pending.append(value);
    } while (!this.#ended && this.#pending.length < 2 * this.#unfinished);
    return true;
  }

  /** Passes over lines that were read another way, and gives the place of the first. */
  skip(lines: number, bytes: number): number {
    this.#pending.dropFirst(bytes);
    this.#line += lines;
    this.#place += lines;
    return this.#place - lines;
  }

  takeRecords(): CsvRecord[] {
    const records = this.#ended || this.pending.includes(LINE_END) ? this.#parsePending() : [];
    this.#unfinished = this.#pending.length;
    checkDataLimit('rowText', this.#unfinished);
    if (this.#ended) this.#pending.close();
    return records;
  }

  /** The records, in non-empty groups. */
  async *groups(): AsyncGenerator<CsvRecord[]> {
    while (await this.readMore()) {
      const records = this.takeRecords();
      if (records.length > 0) yield records;
    }
  }

  #parsePending(): CsvRecord[] {
    const text = decoder.decode(this.pending);
    const { data, errors, meta } = parse(text, this.#delimiter, !this.#ended);
    const rest = encoder.encode(text.slice(meta.cursor));
    this.#pending.dropFirst(this.#pending.length - rest.length);
    freeAnySize(rest);
    const records: CsvRecord[] = [];
    for (const [index, raw] of data.entries()) {
      const [line, place] = [this.#line++, this.#place++];
      if (errors[0]?.row === index) {
        throw invalidData(`Line ${line} has a quote that is not closed properly; close or remove it.`);
      }
      checkDataLimit('rowValues', raw.length / 2);
      const written = this.#delimiter === ' ' ? raw.filter(Boolean) : raw;
      const cells = written.map(unwrapped);
      while (cells.at(-1) === '') cells.pop();
      if (cells.length > 0) records.push({ line, place, cells, raw: written });
      for (const cell of raw) if (cell.includes('\n')) this.#line += cell.split('\n').length - 1;
    }
    return records;
  }
}

/** A quote after a space is not one to the parser, and `="7"` is how a spreadsheet keeps text as it is. */
function unwrapped(cell: string): string {
  const text = cell.trim();
  return text.endsWith('"') ? text.replace(/^=?"(.*)"$/s, '$1').trim() : text;
}
