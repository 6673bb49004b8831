import { clamped, narrowed, rounderFor } from './product';

// Codes are held less their zero point, so zero padding is a zero code.

function widened(codes: usize, scale: v128): v128 {
  return f32x4.mul(f32x4.convert_i32x4_s(v128.load16x4_s(codes)), scale);
}

export function quantize(
  input: usize,
  output: usize,
  count: i32,
  toCodes: f32,
  lower: f32,
  upper: f32,
): void {
  const factor = f32x4.splat(toCodes);
  const least = f32x4.splat(lower);
  const most = f32x4.splat(upper);
  const rounder = rounderFor(toCodes);
  for (let i = 0; i < count; i += 8, input += 32, output += 16) {
    const low = clamped(f32x4.mul(v128.load(input), factor), least, most);
    const high = clamped(f32x4.mul(v128.load(input, 16), factor), least, most);
    v128.store(output, narrowed(low, high, rounder));
  }
}

export function dequantize(input: usize, output: usize, count: i32, scale: f32): void {
  const factor = f32x4.splat(scale);
  for (let i = 0; i < count; i += 4, input += 8, output += 16) v128.store(output, widened(input, factor));
}

/** A residual sum from codes to codes. */
export function addCodes(
  a: usize,
  scaleOfA: f32,
  b: usize,
  scaleOfB: f32,
  output: usize,
  count: i32,
  toCodes: f32,
  lower: f32,
  upper: f32,
): void {
  const aScale = f32x4.splat(scaleOfA);
  const bScale = f32x4.splat(scaleOfB);
  const factor = f32x4.splat(toCodes);
  const least = f32x4.splat(lower);
  const most = f32x4.splat(upper);
  const rounder = rounderFor(toCodes);
  for (let i = 0; i < count; i += 8, a += 16, b += 16, output += 16) {
    const low = f32x4.mul(f32x4.add(widened(a, aScale), widened(b, bScale)), factor);
    const high = f32x4.mul(f32x4.add(widened(a + 8, aScale), widened(b + 8, bScale)), factor);
    v128.store(output, narrowed(clamped(low, least, most), clamped(high, least, most), rounder));
  }
}

export function laneSum(values: v128): f32 {
  const halves = f32x4.add(values, i64x2.shuffle(values, values, 1, 0));
  return f32x4.extract_lane(halves, 0) + f32x4.extract_lane(halves, 1);
}

/** All ones in the first `count` lanes. */
export function firstLanes(count: i32): v128 {
  return i32x4.lt_s(i32x4(0, 1, 2, 3), i32x4.splat(count));
}
