import { loadFour } from './pixels';

/** Weights are in fixed point, with as many bits as leave room for a byte and for overshoot. */
const WEIGHT_BITS = 22;

/**
 * Resamples a row of pixels into `count` vectors of int32, each rounded to a byte. For each of them
 * `taps` has, as int32s, its first pixel, the number of pixels, and their weights.
 */
export function resampleRow(pixels: usize, taps: usize, count: i32, target: usize): void {
  for (let index = 0; index < count; index++, target += 16) {
    let pixel = pixels + 4 * load<u32>(taps);
    const end = taps + 8 + 4 * load<u32>(taps, 4);
    let sum = i32x4.splat(1 << (WEIGHT_BITS - 1));
    for (taps += 8; taps < end; taps += 4, pixel += 4) {
      sum = i32x4.add(sum, i32x4.mul(inline.always(loadFour(pixel)), v128.load32_splat(taps)));
    }
    v128.store(
      target,
      i32x4.min_s(i32x4.max_s(i32x4.shr_s(sum, WEIGHT_BITS), i32x4.splat(0)), i32x4.splat(255)),
    );
  }
}

export function addWeighted(row: usize, count: usize, weight: i32, sums: usize): void {
  for (let at: usize = 0; at < 16 * count; at += 16) {
    v128.store(
      sums + at,
      i32x4.add(v128.load(sums + at), i32x4.mul(v128.load(row + at), i32x4.splat(weight))),
    );
  }
}
