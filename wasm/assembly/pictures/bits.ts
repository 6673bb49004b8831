/* Reads the bits of one JPEG scan at a time. */
import { Scan } from './scan';

const FAST_BITS = 9;
/** A Huffman table: for each 9 bits, length × 256 + symbol; then by length, the codes' end and the symbols' offset. */
const ENDS = 2 << FAST_BITS;
const OFFSETS = ENDS + 4 * 17;
const SYMBOLS = OFFSETS + 4 * 17;

let buffer: u64 = 0;
let at: usize = 0;
let end: usize = 0;
/** Bits in `buffer`, from its top. */
let count = 0;
/** How many of those are zeros that stand in for bits past the end. */
let padding = 0;
let faulty = false;

export function resumeBits(scan: Scan): void {
  buffer = ((<u64>scan.bufferHigh) << 32) | scan.bufferLow;
  at = scan.at;
  end = scan.end;
  count = scan.buffered;
  padding = scan.padding;
  faulty = false;
}

/** Returns whether all that was read was sound, and lay within the scan. */
export function suspendBits(scan: Scan): bool {
  scan.bufferHigh = <u32>(buffer >> 32);
  scan.bufferLow = <u32>buffer;
  scan.at = at;
  scan.buffered = count;
  scan.padding = padding;
  return !faulty && count >= padding;
}

export function noteFault(): void {
  faulty = true;
}

/** A byte of 255 is followed by 0 in data; followed by anything else it is a marker, where the bits end. */
function refill(): void {
  if (at + 4 <= end) {
    const bytes = bswap<u32>(load<u32>(at));
    const has255 = (~bytes - 0x01010101) & bytes & 0x80808080;
    if (!has255) {
      buffer |= (<u64>bytes) << (<u64>(32 - count));
      count += 32;
      at += 4;
      return;
    }
  }
  for (; count <= 56; count += 8) {
    const byte = at < end ? load<u8>(at) : 255;
    if (byte !== 255) at++;
    else if (at + 1 < end && load<u8>(at, 1) === 0) at += 2;
    else {
      padding += 8;
      continue;
    }
    buffer |= (<u64>byte) << (<u64>(56 - count));
  }
}

/** From 1 to 16 bits. */
export function readBits(length: i32): i32 {
  if (count < 16) refill();
  const bits = <i32>(buffer >> <u64>(64 - length));
  buffer <<= <u64>length;
  count -= length;
  return bits;
}

/** The lower half of a length's values stands for negative numbers. */
export function readSigned(length: i32): i32 {
  const bits = inline.always(readBits(length));
  return bits + ((1 - (1 << length)) & ((bits >> (length - 1)) - 1));
}

export function readSymbol(table: usize): i32 {
  if (count < 16) refill();
  const entry = <i32>load<u16>(table + ((<usize>(buffer >> (64 - FAST_BITS))) << 1));
  if (!entry) return readLongSymbol(table);
  buffer <<= <u64>(entry >> 8);
  count -= entry >> 8;
  return entry & 255;
}

function readLongSymbol(table: usize): i32 {
  for (let length = FAST_BITS + 1; length <= 16; length++) {
    const code = <i32>(buffer >> <u64>(64 - length));
    if (code >= load<i32>(table + 4 * length, ENDS)) continue;
    buffer <<= <u64>length;
    count -= length;
    return load<u8>(table + code + load<i32>(table + 4 * length, OFFSETS), SYMBOLS);
  }
  faulty = true;
  return 0;
}

/** Moves past the next marker, which must be restart number `index`. */
export function passRestart(index: i32): void {
  while (at + 1 < end && (load<u8>(at) !== 255 || load<u8>(at, 1) === 0 || load<u8>(at, 1) === 255)) at++;
  if (count < padding || at + 1 >= end || <i32>load<u8>(at, 1) !== 0xd0 + (index & 7)) faulty = true;
  else at += 2;
  buffer = 0;
  count = 0;
  padding = 0;
}
