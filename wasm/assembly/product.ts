/** Adding 1.5·2²³ leaves a float's nearest integer, ties to even, in its low bits. */
export const ROUNDER: f32 = 12582912;

/** `ROUNDER` in each lane. Its sign comes from a variable, or V8 would rebuild the constant on every turn of a loop. */
export function rounderFor(positive: f32): v128 {
  return f32x4.splat(copysign<f32>(ROUNDER, positive));
}

export function clamped(values: v128, lower: v128, upper: v128): v128 {
  return f32x4.pmin(f32x4.pmax(values, lower), upper);
}

/** Eight floats within ±32767 as 16-bit codes. */
export function narrowed(low: v128, high: v128, rounder: v128): v128 {
  return i16x8.narrow_i32x4_s(
    i32x4.sub(f32x4.add(low, rounder), rounder),
    i32x4.sub(f32x4.add(high, rounder), rounder),
  );
}
