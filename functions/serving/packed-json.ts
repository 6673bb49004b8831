import {
  type Cut,
  type ItemGroup,
  JsonSplitter,
  parseItems,
  parseOutline,
} from '../../core/data/json-split.ts';
import { SurequantError } from '../../core/errors.ts';
import type { ByteSource } from '../../core/store/file.ts';
import { freeAnySize } from '../../core/store/release.ts';
import type { Admission } from './admission.ts';
import { BYTE_WORK } from './arriving-body.ts';

/*
 * A JSON body may name its version and options after its rows, so no row can be answered before the
 * end. Until then the rows are kept as text, at half a byte a character where they are numbers.
 */

const PIECE_BYTES = 64 << 10;
/** What parsing a long row holds for each of its characters. */
const LONG_ROW_FACTOR = 4;

const COMMON = '0123456789,.- ';
/** Stands for "0,", which is most of a sparse row. */
const ZERO_COMMA = 14;
/** The next two nibbles are a byte of UTF-8. */
const ESCAPE = 15;
const BYTE_OF_NIBBLE = Uint8Array.from(COMMON, (character) => character.charCodeAt(0));
const NIBBLE_OF_BYTE = Uint8Array.from({ length: 256 }, (_, byte) => BYTE_OF_NIBBLE.indexOf(byte) & ESCAPE);
const [ZERO, COMMA] = [BYTE_OF_NIBBLE[0], BYTE_OF_NIBBLE[10]];

/** Gives nothing if the text would not shrink. */
function packNibbles(text: Uint8Array): Uint8Array | undefined {
  const packed = new Uint8Array(text.length);
  let count = 0;
  const put = (nibble: number): void => {
    packed[count >> 1] |= nibble << (4 * (count++ & 1));
  };
  for (let at = 0; at < text.length; at++) {
    const byte = text[at];
    if (byte === ZERO && text[at + 1] === COMMA) {
      put(ZERO_COMMA);
      at++;
      continue;
    }
    put(NIBBLE_OF_BYTE[byte]);
    if (NIBBLE_OF_BYTE[byte] !== ESCAPE) continue;
    put(byte & 15);
    put(byte >> 4);
  }
  const result = count < 2 * text.length - 1 ? packed.slice(0, (count + 1) >> 1) : undefined;
  freeAnySize(packed);
  return result;
}

function unpackNibbles(packed: Uint8Array, length: number): Uint8Array {
  const text = new Uint8Array(length);
  let count = 0;
  const take = (): number => (packed[count >> 1] >> (4 * (count++ & 1))) & 15;
  for (let at = 0; at < length; at++) {
    const nibble = take();
    if (nibble < ZERO_COMMA) text[at] = BYTE_OF_NIBBLE[nibble];
    else if (nibble === ESCAPE) text[at] = take() | (take() << 4);
    else {
      text[at++] = ZERO;
      text[at] = COMMA;
    }
  }
  return text;
}

interface PackedGroup extends Pick<ItemGroup, 'first' | 'count'> {
  readonly bytes: Uint8Array;
  /** Of the text. Packed bytes are fewer. */
  readonly length: number;
}

/** The items of one long list of a body. */
export class PackedList {
  count = 0;
  readonly #groups: PackedGroup[] = [];
  readonly #admission: Admission;

  constructor(admission: Admission) {
    this.#admission = admission;
  }

  add({ text, first, count }: ItemGroup): void {
    const encoded = new TextEncoder().encode(text);
    const { length } = encoded;
    const bytes = packNibbles(encoded) ?? encoded;
    if (bytes !== encoded) freeAnySize(encoded);
    this.#admission.hold(bytes.length);
    this.#groups.push({ first, count, bytes, length });
    this.count += count;
  }

  /** Parses the items group by group, letting go of each. It can be done once. */
  async *drain(): AsyncGenerator<unknown[]> {
    for (let group = this.#groups.shift(); group; group = this.#groups.shift()) {
      const { bytes, length } = group;
      await this.#admission.spend(BYTE_WORK * length);
      const encoded = bytes.length < length ? unpackNibbles(bytes, length) : bytes;
      const text = new TextDecoder().decode(encoded);
      this.#admission.hold(LONG_ROW_FACTOR * length - bytes.length);
      if (encoded !== bytes) freeAnySize(encoded);
      freeAnySize(bytes);
      yield asRequestFault(() => parseItems({ ...group, text }));
      this.#admission.hold(-LONG_ROW_FACTOR * length);
    }
  }
}

/** Broken JSON is a fault of the request, however long it is. */
function asRequestFault<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof SurequantError) || error.code !== 'invalid_data') throw error;
    throw new SurequantError('invalid_request', `The body is not valid JSON. ${error.message}`);
  }
}

export interface PackedJson {
  /** The document with `[n]` in place of `lists[n]`. Absent if reading stopped at too many items. */
  readonly outline?: unknown;
  readonly lists: readonly PackedList[];
}

/** Reads the first `length` bytes of a body, cutting out the lists that `cut` finds. */
export async function readPackedJson(
  source: ByteSource,
  admission: Admission,
  { cut, length = Infinity, mostItems = Infinity }: { cut: Cut; length?: number; mostItems?: number },
): Promise<PackedJson> {
  const splitter = new JsonSplitter(cut);
  const decoder = new TextDecoder();
  const lists: PackedList[] = [];
  let items = 0;
  for (let offset = 0, last = false; !last; offset += PIECE_BYTES) {
    const piece = await source.read(offset, Math.min(PIECE_BYTES, length - offset));
    last = piece.length < PIECE_BYTES;
    const before = splitter.pending;
    for (const group of asRequestFault(() => [...splitter.write(decoder.decode(piece, { stream: !last }))])) {
      lists[group.list] ??= new PackedList(admission);
      lists[group.list].add(group);
      items += group.count;
    }
    admission.hold(LONG_ROW_FACTOR * (splitter.pending - before));
    if (items > mostItems) return { lists };
  }
  asRequestFault(() => [...splitter.end()]);
  return { outline: asRequestFault(() => parseOutline(splitter)), lists };
}
