/*
 * Reads plain decimal numbers from JSON or CSV into float32, with no string or object for any of them.
 * It stops at whatever it cannot vouch for, and the general readers take over from there.
 */

/** What a scan works on. A zero byte follows the text. */
@unmanaged
export class Numerals {
  text: usize;
  /** 10⁰ to 10⁶⁴, as float64. */
  powers: usize;
  /** For each number: its float32, a byte that counts the lists or lines that end with it, and where the next starts. */
  values: usize;
  levels: usize;
  ends: usize;
}

const MOST_POWER = 64;
const MOST_EXACT_POWER = 22;
const MOST_CHARACTERS = 64;
/** Ten times this still fits 64 bits. */
const FULL_DIGITS: u64 = 1_000_000_000_000_000_000;
/** Well above the four roundings that part our float64 from the nearest one. */
const DOUBT: f64 = 4e-15;

const LINE_END = 0x0a;
const SPACE = 0x20;
const PLUS = 0x2b;
const COMMA = 0x2c;
const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const OPEN = 0x5b;
const CLOSE = 0x5d;
const LOWER_E = 0x65;

function digitAt(at: usize): u32 {
  return <u32>load<u8>(at) - ZERO;
}

/**
 * `digits × 10^power` as JavaScript would round it to float32, or NaN where that is in doubt. A number that
 * only rounding makes whole is NaN too, since an input of integers must refuse it.
 */
function rounded(digits: u64, power: i32, isCut: bool, powers: usize): f32 {
  if (digits === 0) return 0;
  if (abs(power) > MOST_POWER) return f32.NaN;
  const scale = load<f64>(powers + (abs(power) << 3));
  const wide = power < 0 ? <f64>digits / scale : <f64>digits * scale;
  const value = <f32>wide;
  const isWhole = trunc(value) === value;
  if (!isCut && abs(power) <= MOST_EXACT_POWER && <u64>(<f64>digits) === digits)
    return isWhole && <f64>value !== wide ? f32.NaN : value;
  return isWhole || <f32>(wide * (1 - DOUBT)) !== <f32>(wide * (1 + DOUBT)) ? f32.NaN : value;
}

/** Stores the number at `start`, in JSON's grammar, and gives its end. Gives 0 if there is none. */
function readNumber(start: usize, takesPoint: bool, powers: usize, target: usize): usize {
  const isNegative = load<u8>(start) === MINUS;
  let at = start + usize(isNegative);
  if (digitAt(at) > 9 || (digitAt(at) === 0 && digitAt(at + 1) <= 9)) return 0;
  let digits: u64 = 0;
  let power = 0;
  let isCut = false;
  for (; digitAt(at) <= 9; at++) {
    if (digits >= FULL_DIGITS) return 0;
    digits = 10 * digits + digitAt(at);
  }
  if (load<u8>(at) === POINT) {
    if (!takesPoint || digitAt(++at) > 9) return 0;
    for (; digitAt(at) <= 9 && digits < FULL_DIGITS; at++, power--) digits = 10 * digits + digitAt(at);
    for (; digitAt(at) <= 9; at++) if (digitAt(at) > 0) isCut = true;
  }
  if ((load<u8>(at) | 0x20) === LOWER_E) {
    const sign = load<u8>(++at);
    if (sign === MINUS || sign === PLUS) at++;
    if (digitAt(at) > 9) return 0;
    let exponent = 0;
    for (; digitAt(at) <= 9; at++) exponent = min(10 * exponent + <i32>digitAt(at), 9999);
    power += sign === MINUS ? -exponent : exponent;
  }
  const value = rounded(digits, power, isCut, powers);
  store<f32>(target, isNegative ? -value : value);
  return Number.isNaN(value) || at - start > <usize>MOST_CHARACTERS ? 0 : at;
}

function isBlank(byte: u8): bool {
  return byte === SPACE || byte === LINE_END || byte === 0x0d || byte === 0x09;
}

function pastBlanks(start: usize): usize {
  let at = start;
  while (isBlank(load<u8>(at))) at++;
  return at;
}

/**
 * Reads items of a JSON list from their first number on, and gives the count. Each number must be followed
 * by its closing brackets, a comma and as many opening ones; or with `isLast`, by the end of the text.
 */
export function scanJsonNumerals(scan: Numerals, length: i32, isLast: bool): i32 {
  const end = scan.text + length;
  let count = 0;
  for (let at = scan.text; ; count++) {
    at = readNumber(at, true, scan.powers, scan.values + (count << 2));
    if (at === 0) break;
    let level = 0;
    for (at = pastBlanks(at); load<u8>(at) === CLOSE; at = pastBlanks(at + 1)) level++;
    if (at < end || !isLast) {
      if (load<u8>(at) !== COMMA) break;
      let opened = 0;
      for (at = pastBlanks(at + 1); load<u8>(at) === OPEN; at = pastBlanks(at + 1)) opened++;
      if (opened !== level || at === end) break;
    }
    store<u8>(scan.levels + count, min(level, 255));
    store<i32>(scan.ends + (count << 2), <i32>(at - scan.text));
  }
  return count;
}

/** Reads cells of a table, each followed by the delimiter or the end of a line, and gives the count. */
export function scanCsvNumerals(scan: Numerals, delimiter: i32, takesPoint: bool): i32 {
  let count = 0;
  for (let at = scan.text; ; count++) {
    while (load<u8>(at) === SPACE) at++;
    at = readNumber(at, takesPoint, scan.powers, scan.values + (count << 2));
    if (at === 0) break;
    const after = <i32>load<u8>(at++);
    if (after !== delimiter && after !== LINE_END) break;
    store<u8>(scan.levels + count, after === LINE_END);
    store<i32>(scan.ends + (count << 2), <i32>(at - scan.text));
  }
  return count;
}
