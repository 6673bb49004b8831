import { loadFour } from './pixels';

/** Weights are in fixed point, with as many bits as leave room for a byte and for overshoot. */
const WEIGHT_BITS = 22;

function storePixel(target: usize, sum: v128): void {
  const rounded = i32x4.shr_s(i32x4.add(sum, i32x4.splat(1 << (WEIGHT_BITS - 1))), WEIGHT_BITS);
  const shorts = i16x8.narrow_i32x4_s(rounded, rounded);
  v128.store32_lane(target, i8x16.narrow_i16x8_u(shorts, shorts), 0);
}

/** Resamples a row into `count` pixels. For each, `taps` has as int32s its first pixel, how many it reads, and their weights. */
export function resampleRow(pixels: usize, taps: usize, count: i32, target: usize): void {
  for (let index = 0; index < count; index++, target += 4) {
    let pixel = pixels + 4 * load<u32>(taps);
    const end = taps + 8 + 4 * load<u32>(taps, 4);
    let sum = i32x4.splat(0);
    for (taps += 8; taps < end; taps += 4, pixel += 4) {
      sum = i32x4.add(sum, i32x4.mul(inline.always(loadFour(pixel)), v128.load32_splat(taps)));
    }
    inline.always(storePixel(target, sum));
  }
}

/** `sums` has four int32s for each pixel. */
export function addWeighted(pixels: usize, count: i32, weight: i32, sums: usize): void {
  for (let index = 0; index < count; index++, pixels += 4, sums += 16) {
    const weighted = i32x4.mul(inline.always(loadFour(pixels)), i32x4.splat(weight));
    v128.store(sums, i32x4.add(v128.load(sums), weighted));
  }
}

/** Rounds sums to pixels, and sets them back to zero. */
export function takeSums(sums: usize, count: i32, target: usize): void {
  for (let index = 0; index < count; index++, sums += 16, target += 4) {
    inline.always(storePixel(target, v128.load(sums)));
    v128.store(sums, i32x4.splat(0));
  }
}
