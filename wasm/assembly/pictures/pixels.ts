/* From a JPEG's planes to pixels, rounding as libjpeg and Pillow do. A pixel is four bytes: red, green, blue and a spare. */

/** Three parts of the nearer row to one of the farther, for eight samples. */
function blendRows(near: usize, far: usize): v128 {
  return i16x8.add(i16x8.mul(v128.load8x8_u(near), i16x8.splat(3)), v128.load8x8_u(far));
}

/** One row of a plane that has half the picture's height. */
export function upsampleDown(near: usize, far: usize, count: usize, bias: i32, target: usize): void {
  for (let at: usize = 0; at < count; at += 8) {
    const samples = i16x8.shr_u(i16x8.add(blendRows(near + at, far + at), i16x8.splat(<i16>bias)), 2);
    v128.store64_lane(target + at, i8x16.narrow_i16x8_u(samples, samples), 0);
  }
}

/** One row of a plane that has half the picture's width. `sums` has room for `count` + 2 int16s. */
export function upsampleAcross(
  near: usize,
  far: usize,
  count: usize,
  leftBias: i32,
  rightBias: i32,
  sums: usize,
  target: usize,
): void {
  for (let at: usize = 0; at < count; at += 8) v128.store(sums + 2 * at, blendRows(near + at, far + at), 2);
  store<u16>(sums, load<u16>(sums, 2));
  store<u16>(sums + 2 * count, load<u16>(sums + 2 * count), 2);
  for (let at: usize = 0; at < 2 * count; at += 16) {
    const own = i16x8.mul(v128.load(sums + at, 2), i16x8.splat(3));
    const left = i16x8.add(i16x8.add(own, v128.load(sums + at)), i16x8.splat(<i16>leftBias));
    const right = i16x8.add(i16x8.add(own, v128.load(sums + at, 4)), i16x8.splat(<i16>rightBias));
    v128.store(target + at, v128.or(i16x8.shr_u(left, 4), i16x8.shl(i16x8.shr_u(right, 4), 8)));
  }
}

/** Repeats each sample `factor` times. */
export function widenSamples(source: usize, count: usize, factor: usize, target: usize): void {
  for (let at: usize = 0; at < count; at++)
    store<u32>(target + at * factor, <u32>load<u8>(source + at) * 0x01010101);
}

export function loadFour(address: usize): v128 {
  return i32x4.extend_low_i16x8_u(i16x8.extend_low_i8x16_u(v128.load32_zero(address)));
}

function times(lanes: v128, factor: f64): v128 {
  return i32x4.mul(lanes, i32x4.splat(<i32>nearest(factor * 65536)));
}

function addChroma(luma: v128, chroma: v128): v128 {
  const sum = i32x4.add(luma, i32x4.shr_s(i32x4.add(chroma, i32x4.splat(32768)), 16));
  return i32x4.min_s(i32x4.max_s(sum, i32x4.splat(0)), i32x4.splat(255));
}

/** What an ink leaves of the light that black leaves. */
function underInk(light: v128, ink: v128): v128 {
  const product = i32x4.add(i32x4.mul(light, ink), i32x4.splat(128));
  return i32x4.sub(light, i32x4.shr_u(i32x4.add(product, i32x4.shr_u(product, 8)), 8));
}

/** Joins three planes, which are luma and chroma if `luminance` is set, and a plane of `black` unless that is 0. */
export function packPixels(
  first: usize,
  second: usize,
  third: usize,
  black: usize,
  luminance: bool,
  count: usize,
  target: usize,
): void {
  for (let at: usize = 0; at < count; at += 4) {
    let red = inline.always(loadFour(first + at));
    let green = inline.always(loadFour(second + at));
    let blue = inline.always(loadFour(third + at));
    if (luminance) {
      const luma = red;
      const cb = i32x4.sub(green, i32x4.splat(128));
      const cr = i32x4.sub(blue, i32x4.splat(128));
      const both = i32x4.add(inline.always(times(cb, -0.34414)), inline.always(times(cr, -0.71414)));
      red = inline.always(addChroma(luma, inline.always(times(cr, 1.402))));
      green = inline.always(addChroma(luma, both));
      blue = inline.always(addChroma(luma, inline.always(times(cb, 1.772))));
    }
    if (black) {
      // Adobe stores CMYK inverted; the conversion from luma and chroma has inverted it back.
      const inversion = i32x4.splat(luminance ? 0 : 255);
      const light = loadFour(black + at);
      red = underInk(light, v128.xor(red, inversion));
      green = underInk(light, v128.xor(green, inversion));
      blue = underInk(light, v128.xor(blue, inversion));
    }
    v128.store(target + 4 * at, v128.or(red, v128.or(i32x4.shl(green, 8), i32x4.shl(blue, 16))));
  }
}

/** Puts each pixel's luma (ITU-R BT.601) in place of its red. */
export function toGrey(pixels: usize, count: usize): void {
  for (let at = pixels; at < pixels + 4 * count; at += 4) {
    const luma = 19595 * <u32>load<u8>(at) + 38470 * <u32>load<u8>(at, 1) + 7471 * <u32>load<u8>(at, 2);
    store<u8>(at, (luma + 32768) >> 16);
  }
}
