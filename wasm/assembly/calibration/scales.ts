/**
 * Of the `start` scale and `trials` multiples of it from `least` towards `most`, the first that rounds
 * `count` weights to codes from `lowest` to `highest` with the least squared error.
 */
export function searchScale(
  weights: usize,
  count: i32,
  start: f32,
  least: f32,
  most: f32,
  trials: i32,
  lowest: f32,
  highest: f32,
): f32 {
  const end = weights + ((<usize>count) << 2);
  const lower = f32x4.splat(lowest);
  const upper = f32x4.splat(highest);
  let best = start;
  let bestError = f32.POSITIVE_INFINITY;
  for (let trial = -1; trial < trials; trial++) {
    const factor: f32 = trial < 0 ? 1 : least + ((most - least) * <f32>trial) / <f32>trials;
    const inverse = f32x4.splat(1 / (start * factor));
    let squares = f32x4.splat(0);
    for (let at = weights; at < end; at += 16) {
      const inside = i32x4.lt_s(i32x4(0, 4, 8, 12), i32x4.splat(<i32>(end - at)));
      const steps = f32x4.mul(v128.and(v128.load(at), inside), inverse);
      const miss = f32x4.sub(steps, f32x4.pmin(f32x4.pmax(f32x4.nearest(steps), lower), upper));
      squares = f32x4.add(squares, f32x4.mul(miss, miss));
    }
    const pairs = f32x4.add(squares, f32x4.shuffle(squares, squares, 2, 3, 0, 1));
    // Measured in steps of `start`, so that tiny weights do not underflow.
    const error = (f32x4.extract_lane(pairs, 0) + f32x4.extract_lane(pairs, 1)) * factor * factor;
    if (error < bestError) {
      bestError = error;
      best = start * factor;
    }
  }
  return best;
}
