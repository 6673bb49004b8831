/** Positions that are summed in float32 before their sum joins the float64 totals. */
const BLOCK = 32;

function addWide(total: usize, sums: v128): void {
  const high = f32x4.shuffle(sums, sums, 2, 3, 2, 3);
  v128.store(total, f64x2.add(v128.load(total), f64x2.promote_low_f32x4(sums)));
  v128.store(total, f64x2.add(v128.load(total, 16), f64x2.promote_low_f32x4(high)), 16);
}

/**
 * Folds rows of `[positions, channels]` floats into `totals`, which has 96 bytes for every four channels:
 * their least and greatest values in float32, then their sums and sums of squares in float64.
 */
export function accumulateMoments(
  input: usize,
  rows: i32,
  positions: i32,
  channels: i32,
  totals: usize,
): void {
  const stride = (<usize>channels) << 2;
  const lanes = i32x4(0, 1, 2, 3);
  for (let row = 0; row < rows; row++) {
    for (let left = positions; left > 0; left -= BLOCK) {
      const end = input + <usize>min(left, BLOCK) * stride;
      for (let channel = 0, total = totals; channel < channels; channel += 4, total += 96) {
        const inside = i32x4.lt_s(lanes, i32x4.splat(channels - channel));
        let least = v128.load(total);
        let most = v128.load(total, 16);
        let sums = f32x4.splat(0);
        let squares = f32x4.splat(0);
        for (let at = input + ((<usize>channel) << 2); at < end; at += stride) {
          const value = v128.and(v128.load(at), inside);
          least = f32x4.pmin(least, value);
          most = f32x4.pmax(most, value);
          sums = f32x4.add(sums, value);
          squares = f32x4.add(squares, f32x4.mul(value, value));
        }
        v128.store(total, least);
        v128.store(total, most, 16);
        addWide(total + 32, sums);
        addWide(total + 64, squares);
      }
      input = end;
    }
  }
}
