/**
 * Describes one matrix product or convolution.
 *
 * Output row m reads, for each segment s, `steps` 4-byte steps from `input + rows[m] + segments[s]`.
 * A step is one float, two 16-bit codes or four bytes. Weights come in panels of eight channels,
 * 32 bytes a step. So a convolution needs no im2col copy, and a dense layer is one segment.
 */
@unmanaged
export class Product {
  input: usize;
  rows: usize;
  segments: usize;
  segmentCount: i32;
  steps: i32;
  weights: usize;
  channels: i32;
  /** Per channel; unused by the float kernels. */
  scales: usize;
  bias: usize;
  /** Floats added to the result, laid out like a float output; 0 for none. */
  addend: usize;
  output: usize;
  /** In elements. */
  outputStride: i32;
  /** Room for a lone row's steps, each with the offset of its weights. */
  list: usize;
  /** Positive to write 16-bit codes of `result · toCodes`; 0 to write floats. */
  toCodes: f32;
  /** Limits on what is written. */
  lower: f32;
  upper: f32;
}

/** Adding 1.5·2²³ leaves a float's nearest integer, ties to even, in its low bits. */
export const ROUNDER: f32 = 12582912;

export function clamped(values: v128, lower: v128, upper: v128): v128 {
  return f32x4.pmin(f32x4.pmax(values, lower), upper);
}

/** Eight floats within ±32767 as 16-bit codes. */
export function narrowed(low: v128, high: v128): v128 {
  const rounder = f32x4.splat(ROUNDER);
  return i16x8.narrow_i32x4_s(
    i32x4.sub(f32x4.add(low, rounder), rounder),
    i32x4.sub(f32x4.add(high, rounder), rounder),
  );
}

/** Writes fewer than 16 bytes, an even number of them. */
function storePart(address: usize, values: v128, bytes: i32): void {
  if (bytes & 8) {
    v128.store64_lane(address, values, 0);
    values = i64x2.shuffle(values, values, 1, 1);
    address += 8;
  }
  if (bytes & 4) {
    v128.store32_lane(address, values, 0);
    values = i64x2.shr_u(values, 32);
    address += 4;
  }
  if (bytes & 2) v128.store16_lane(address, values, 0);
}

/** Rescales, adds, clamps, requantizes and stores one row of one panel. `T` is the operand type. */
export function finish<T>(p: Product, row: i32, channel: i32, low: v128, high: v128): void {
  const column = (<usize>channel) << 2;
  if (!isFloat<T>()) {
    low = f32x4.mul(f32x4.convert_i32x4_s(low), v128.load(p.scales + column));
    high = f32x4.mul(f32x4.convert_i32x4_s(high), v128.load(p.scales + column, 16));
  }
  low = f32x4.add(low, v128.load(p.bias + column));
  high = f32x4.add(high, v128.load(p.bias + column, 16));
  const element = <usize>(row * p.outputStride + channel);
  if (p.addend) {
    low = f32x4.add(low, v128.load(p.addend + (element << 2)));
    high = f32x4.add(high, v128.load(p.addend + (element << 2), 16));
  }
  const lower = f32x4.splat(p.lower);
  const upper = f32x4.splat(p.upper);
  const left = p.channels - channel;
  if (p.toCodes > 0) {
    const toCodes = f32x4.splat(p.toCodes);
    const codes = narrowed(
      clamped(f32x4.mul(low, toCodes), lower, upper),
      clamped(f32x4.mul(high, toCodes), lower, upper),
    );
    if (left >= 8) v128.store(p.output + (element << 1), codes);
    else storePart(p.output + (element << 1), codes, left << 1);
    return;
  }
  const address = p.output + (element << 2);
  low = clamped(low, lower, upper);
  high = clamped(high, lower, upper);
  if (left >= 8) {
    v128.store(address, low);
    v128.store(address, high, 16);
  } else if (left >= 4) {
    v128.store(address, low);
    storePart(address + 16, high, (left - 4) << 2);
  } else {
    storePart(address, low, left << 2);
  }
}

/** Where a row starts. Rows past the last repeat it, so a tile never reads outside the input. */
export function rowStart(p: Product, row: i32, rowCount: i32): usize {
  return p.input + load<u32>(p.rows + ((<usize>min(row, rowCount - 1)) << 2));
}
