import { STRIP_CELLS } from '../product';
import { clamped, narrowed, rounderFor } from './product';

/*
 * Every layer kernel works on a strip of output rows at a time. It leaves the strip's sums in the first-level
 * cache, as `[panel, row, 8 channels]`, and `finish` turns them into the layer's output. So the kernels
 * keep all their registers for sums, and all of them round alike.
 */

/** What becomes of a layer's sums. */
@unmanaged
export class Finish {
  /** Room for the sums of a strip, or of one row if that is more. */
  sums: usize;
  channels: i32;
  /** Per channel; unused for float sums. */
  scales: usize;
  bias: usize;
  /** Floats added to the result, laid out like a float output; 0 for none. */
  addend: usize;
  output: usize;
  /** In elements. */
  outputStride: i32;
  /** Positive to write 16-bit codes of `result · toCodes`; 0 to write floats. */
  toCodes: f32;
  /** Limits on what is written. */
  lower: f32;
  upper: f32;
}

/** Narrow layers take longer strips, so that starting one costs little beside its work. */
export function stripRowsOf(f: Finish): i32 {
  return max(32, (STRIP_CELLS / ((f.channels + 7) >> 3)) & ~3);
}

/** Writes the first `bytes` of a vector, an even number. */
function storePart(address: usize, values: v128, bytes: i32): void {
  if (bytes >= 16) {
    v128.store(address, values);
    return;
  }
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

function rescaled<T>(sums: v128, scales: v128, bias: v128): v128 {
  return f32x4.add(isFloat<T>() ? sums : f32x4.mul(f32x4.convert_i32x4_s(sums), scales), bias);
}

/** Whether the layer writes codes from integer sums or floats from float ones, in whole panels, and adds nothing. */
function isUsual<T>(f: Finish, end: i32): bool {
  return (end & 7) === 0 && !f.addend && f.toCodes > 0 !== isFloat<T>();
}

/** `Usual` is `bool` when `isUsual` holds, so that the loop is compiled without the other cases, and `i32` otherwise. */
function finishPanels<T, Usual>(
  f: Finish,
  panelBytes: usize,
  rows: usize,
  firstRow: i32,
  rowCount: i32,
  channel: i32,
  end: i32,
): void {
  const writesCodes = isBoolean<Usual>() ? !isFloat<T>() : f.toCodes > 0;
  const shift = writesCodes ? 1 : 2;
  const toCodes = f32x4.splat(f.toCodes);
  const rounder = rounderFor(f.toCodes);
  const lower = f32x4.splat(f.lower);
  const upper = f32x4.splat(f.upper);
  const rowBytes = f.outputStride << shift;
  for (let panel = f.sums; channel < end; channel += 8, panel += panelBytes) {
    const column = (<usize>channel) << 2;
    const lowScales = v128.load(f.scales + column);
    const highScales = v128.load(f.scales + column, 16);
    const lowBias = v128.load(f.bias + column);
    const highBias = v128.load(f.bias + column, 16);
    const left = isBoolean<Usual>() ? 8 : f.channels - channel;
    const last = panel + (rowCount << 5);
    const origin = f.output + (channel << shift);
    let target = origin + firstRow * rowBytes;
    let row = rows;
    let sums = panel;
    do {
      if (rows) {
        target = origin + load<i32>(row) * rowBytes;
        row += 4;
      }
      let low = rescaled<T>(v128.load(sums), lowScales, lowBias);
      let high = rescaled<T>(v128.load(sums, 16), highScales, highBias);
      if (!isBoolean<Usual>() && f.addend) {
        const addend = f.addend + ((target - f.output) << (2 - shift));
        low = f32x4.add(low, v128.load(addend));
        high = f32x4.add(high, v128.load(addend, 16));
      }
      if (writesCodes) {
        low = clamped(f32x4.mul(low, toCodes), lower, upper);
        high = clamped(f32x4.mul(high, toCodes), lower, upper);
        if (left >= 8) v128.store(target, narrowed(low, high, rounder));
        else storePart(target, narrowed(low, high, rounder), left << 1);
      } else if (left >= 8) {
        v128.store(target, clamped(low, lower, upper));
        v128.store(target, clamped(high, lower, upper), 16);
      } else {
        storePart(target, clamped(low, lower, upper), left << 2);
        if (left > 4) storePart(target + 16, clamped(high, lower, upper), (left - 4) << 2);
      }
      target += rowBytes;
      sums += 32;
    } while (sums !== last);
  }
}

/**
 * Rescales, adds, clamps, requantizes and stores a strip, from `channel` to `end`. `T` is the type of the kernel's
 * operands. The strip's output rows are listed at `rows`, or, if that is 0, follow `firstRow`.
 */
export function finish<T>(
  f: Finish,
  panelBytes: usize,
  rows: usize,
  firstRow: i32,
  rowCount: i32,
  channel: i32,
  end: i32,
): void {
  if (isUsual<T>(f, end)) finishPanels<T, bool>(f, panelBytes, rows, firstRow, rowCount, channel, end);
  else finishPanels<T, i32>(f, panelBytes, rows, firstRow, rowCount, channel, end);
}

/** `finish` for a lone row, whose sums are one run. Setting up each panel would cost more than the panel. */
export function finishRow<T>(f: Finish, row: i32): void {
  const whole = f.toCodes > 0 ? 0 : f.channels & ~7;
  const start = (row * f.outputStride) << 2;
  const lower = f32x4.splat(f.lower);
  const upper = f32x4.splat(f.upper);
  const sums = f.sums;
  const scales = f.scales;
  const bias = f.bias;
  const addend = f.addend;
  const output = f.output + start;
  for (let at = 0; at < whole << 2; at += 16) {
    let values = rescaled<T>(v128.load(sums + at), v128.load(scales + at), v128.load(bias + at));
    if (addend) values = f32x4.add(values, v128.load(addend + start + at));
    v128.store(output + at, clamped(values, lower, upper));
  }
  if (whole === f.channels) return;
  // `finish` starts at the front of the sums.
  if (whole > 0) {
    v128.store(sums, v128.load(sums + (whole << 2)));
    v128.store(sums, v128.load(sums + (whole << 2), 16), 16);
  }
  finish<T>(f, 32, 0, row, 1, whole, f.channels);
}
