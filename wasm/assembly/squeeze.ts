/*
 * Keeps float32 values that were written with few digits in as few bits, and loses nothing. A block starts
 * with four bytes: the decimal places, the bits of a code, whether codes have a sign, and whether each has a
 * bit before it that is clear for a zero.
 */

const HEADER_BYTES = 4;
const MOST_PLACES = 8;
/** In place of the decimal places: each code is the float's own bits. */
const RAW = 255;
const MOST_CODE = <f64>(1 << 30);

/** The whole number that gives `magnitude` back once divided by `scale`, or −1. */
function codeOf(magnitude: f32, scale: f64): i32 {
  const code = nearest(<f64>magnitude * scale);
  return code < MOST_CODE && <f32>(code / scale) === magnitude ? <i32>code : -1;
}

function scaleOf(powers: usize, places: i32): f64 {
  return places === RAW ? 1 : load<f64>(powers + (places << 3));
}

/** The fewest decimal places that write all the values. */
function placesOf(values: usize, end: usize, powers: usize): i32 {
  for (let places = 0; places <= MOST_PLACES; places++) {
    const scale = scaleOf(powers, places);
    let at = values;
    while (at < end && codeOf(abs(load<f32>(at)), scale) >= 0) at += 4;
    if (at === end) return places;
  }
  return RAW;
}

/** Writes a block at `block`, which has room for the values and 16 bytes more, and gives its length. */
export function squeezeFloats(values: usize, count: i32, powers: usize, block: usize): i32 {
  const end = values + (count << 2);
  const places = placesOf(values, end, powers);
  const scale = scaleOf(powers, places);
  let largest: f32 = 0;
  let sign: u32 = 0;
  let zeros = 0;
  for (let at = values; at < end; at += 4) {
    largest = max(largest, abs(load<f32>(at)));
    sign |= load<u32>(at) >> 31;
    zeros += i32(load<u32>(at) === 0);
  }
  const width = places === RAW ? 32 : 32 - clz(codeOf(largest, scale)) + <i32>sign;
  const isSparse = zeros * width > count;
  store<u8>(block, places);
  store<u8>(block, width, 1);
  store<u8>(block, sign, 2);
  store<u8>(block, isSparse, 3);

  let target = block + HEADER_BYTES;
  let waiting: u64 = 0;
  let bits = 0;
  for (let at = values; at < end; at += 4) {
    const raw = load<u32>(at);
    if (isSparse) waiting |= u64(raw !== 0) << bits++;
    if (!isSparse || raw !== 0) {
      const code = places === RAW ? raw : ((<u32>codeOf(abs(load<f32>(at)), scale)) << sign) | (raw >> 31);
      waiting |= (<u64>code) << bits;
      bits += width;
    }
    store<u64>(target, waiting);
    target += bits >> 3;
    waiting >>= bits & ~7;
    bits &= 7;
  }
  return <i32>(target - block) + i32(bits > 0);
}

/** Reads `count` values from a block, and gives its length. */
export function unsqueezeFloats(block: usize, count: i32, powers: usize, values: usize): i32 {
  const places = <i32>load<u8>(block);
  const width = <i32>load<u8>(block, 1);
  const sign = <u32>load<u8>(block, 2);
  const isSparse = load<bool>(block, 3);
  const scale = scaleOf(powers, places);
  let bit = 8 * HEADER_BYTES;
  for (const end = values + (count << 2); values < end; values += 4) {
    let waiting = load<u64>(block + (bit >> 3)) >> (bit & 7);
    if (isSparse) {
      bit++;
      store<u32>(values, 0);
      if ((waiting & 1) === 0) continue;
      waiting >>= 1;
    }
    const code = <u32>(waiting & (((<u64>1) << width) - 1));
    bit += width;
    const magnitude = reinterpret<u32>(<f32>(<f64>(code >> sign) / scale));
    store<u32>(values, places === RAW ? code : magnitude | ((code & sign) << 31));
  }
  return (bit + 7) >> 3;
}
