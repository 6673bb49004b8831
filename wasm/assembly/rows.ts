// These work on whole vectors; the caller pads.

/** A finite number less itself is +0, and anything else gives NaN. */
export function areFinite(values: usize, count: i32): bool {
  let found = f32x4.splat(0);
  for (const end = values + (count << 2); values < end; values += 16) {
    const value = v128.load(values);
    found = v128.or(found, f32x4.sub(value, value));
  }
  return !v128.any_true(found);
}

/** `(value × factor ÷ divisor − mean) ÷ deviation`, in place. */
export function standardize(
  values: usize,
  count: i32,
  factor: f32,
  divisor: f32,
  means: usize,
  deviations: usize,
): void {
  const factors = f32x4.splat(factor);
  const divisors = f32x4.splat(divisor);
  for (let at = 0; at < count << 2; at += 16) {
    const scaled = f32x4.div(f32x4.mul(v128.load(values + at), factors), divisors);
    v128.store(values + at, f32x4.div(f32x4.sub(scaled, v128.load(means + at)), v128.load(deviations + at)));
  }
}
