import { cutShort, damagedPicture } from '../picture.ts';

/** How many codes there are of each length from 1 to 16, and their symbols in order. */
export interface HuffmanTable {
  readonly counts: ArrayLike<number>;
  readonly symbols: ArrayLike<number>;
}

/** As `wasm/assembly/pictures/bits.ts` reads it. */
const FAST_BITS = 9;
const ENDS = 2 << FAST_BITS;
const OFFSETS = ENDS + 4 * 17;
const SYMBOLS = OFFSETS + 4 * 17;

const DC_SYMBOLS = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11];

/** The standard's AC tables give their other symbols, which all have 16 bits, in rising order. */
function acTable(counts: readonly number[], shortSymbols: string): HuffmanTable {
  const short = shortSymbols.split(' ').map((hex) => Number.parseInt(hex, 16));
  const isLong = (symbol: number): boolean =>
    symbol % 16 >= 1 && symbol % 16 <= 10 && !short.includes(symbol);
  return { counts, symbols: [...short, ...[...Array(256).keys()].filter(isLong)] };
}

/** The example tables of ITU-T T.81, annex K, by class × 16 + number. Frames from webcams rely on them. */
export function standardTable(slot: number): HuffmanTable | undefined {
  if (slot === 0x00) return { counts: [0, 1, 5, 1, 1, 1, 1, 1, 1], symbols: DC_SYMBOLS };
  if (slot === 0x01) return { counts: [0, 3, 1, 1, 1, 1, 1, 1, 1, 1, 1], symbols: DC_SYMBOLS };
  if (slot === 0x10) {
    return acTable(
      [0, 2, 1, 3, 3, 2, 4, 3, 5, 5, 4, 4, 0, 0, 1, 125],
      '1 2 3 0 4 11 5 12 21 31 41 6 13 51 61 7 22 71 14 32 81 91 a1 8 23 42 b1 c1 15 52 d1 f0 24 33 62 72 82',
    );
  }
  if (slot !== 0x11) return undefined;
  return acTable(
    [0, 2, 1, 2, 4, 4, 3, 4, 7, 5, 4, 4, 0, 1, 2, 119],
    '0 1 2 3 11 4 5 21 31 6 12 41 51 7 61 71 13 22 32 81 8 14 42 91 a1 b1 c1 9 23 33 52 f0 15 62 72 d1 a 16 24 34 e1 25 f1',
  );
}

/** The tables that one segment defines, each with its slot. */
export function* huffmanTablesIn(segment: Uint8Array): Generator<[slot: number, table: HuffmanTable]> {
  for (let at = 0; at + 17 <= segment.length; ) {
    const counts = segment.subarray(at + 1, at + 17);
    const end = at + 17 + counts.reduce((sum, count) => sum + count, 0);
    if (end > segment.length) throw cutShort();
    yield [segment[at], { counts, symbols: segment.subarray(at + 17, end) }];
    at = end;
  }
}

/** Lays a table out for the kernel. */
export function packHuffmanTable({ counts, symbols }: HuffmanTable): Uint8Array {
  const packed = new Uint8Array(SYMBOLS + symbols.length);
  const fast = new Uint16Array(packed.buffer, 0, 1 << FAST_BITS);
  const [ends, offsets] = [ENDS, OFFSETS].map((offset) => new Int32Array(packed.buffer, offset, 17));
  packed.set(symbols, SYMBOLS);
  for (let length = 1, code = 0, index = 0; length <= counts.length; length++, code *= 2) {
    offsets[length] = index - code;
    ends[length] = code + counts[length - 1];
    if (ends[length] > 2 ** length) throw damagedPicture('a Huffman table has too many codes');
    const spare = FAST_BITS - length;
    for (; code < ends[length]; code++, index++) {
      if (spare >= 0) fast.fill((length << 8) | symbols[index], code << spare, (code + 1) << spare);
    }
  }
  return packed;
}
