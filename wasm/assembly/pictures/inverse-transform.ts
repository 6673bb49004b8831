/*
 * The inverse cosine transform of Loeffler, Ligtenberg and Moschytz, in 13-bit fixed point with two
 * spare bits between its passes. That is libjpeg's default, so the samples are the ones Pillow sees.
 */

const BITS = 13;
const SPARE_BITS = 2;

function times(lanes: v128, factor: f64): v128 {
  return i32x4.mul(lanes, i32x4.splat(<i32>nearest(factor * <f64>(1 << BITS))));
}

/** Stores four vectors as the columns of a 4 × 4 corner of a block. */
function storeColumns(target: usize, a: v128, b: v128, c: v128, d: v128, shift: i32): void {
  const abLow = v128.shuffle<i32>(a, b, 0, 4, 1, 5);
  const abHigh = v128.shuffle<i32>(a, b, 2, 6, 3, 7);
  const cdLow = v128.shuffle<i32>(c, d, 0, 4, 1, 5);
  const cdHigh = v128.shuffle<i32>(c, d, 2, 6, 3, 7);
  v128.store(target, i32x4.shr_s(v128.shuffle<i64>(abLow, cdLow, 0, 2), shift));
  v128.store(target, i32x4.shr_s(v128.shuffle<i64>(abLow, cdLow, 1, 3), shift), 32);
  v128.store(target, i32x4.shr_s(v128.shuffle<i64>(abHigh, cdHigh, 0, 2), shift), 64);
  v128.store(target, i32x4.shr_s(v128.shuffle<i64>(abHigh, cdHigh, 1, 3), shift), 96);
}

/** Transforms four columns and writes them as four rows, so that a second pass restores the order. */
function transformColumns(source: usize, target: usize, shift: i32): void {
  const x0 = i32x4.add(i32x4.shl(v128.load(source), BITS), i32x4.splat(1 << (shift - 1)));
  const x4 = i32x4.shl(v128.load(source, 128), BITS);
  const x2 = v128.load(source, 64);
  const x6 = v128.load(source, 192);
  const rotation = inline.always(times(i32x4.add(x2, x6), 0.5411961));
  const outer = i32x4.add(rotation, inline.always(times(x2, 0.765366865)));
  const inner = i32x4.sub(rotation, inline.always(times(x6, 1.847759065)));
  const even0 = i32x4.add(i32x4.add(x0, x4), outer);
  const even1 = i32x4.add(i32x4.sub(x0, x4), inner);
  const even2 = i32x4.sub(i32x4.sub(x0, x4), inner);
  const even3 = i32x4.sub(i32x4.add(x0, x4), outer);

  const x1 = v128.load(source, 32);
  const x3 = v128.load(source, 96);
  const x5 = v128.load(source, 160);
  const x7 = v128.load(source, 224);
  const all = inline.always(times(i32x4.add(i32x4.add(x1, x3), i32x4.add(x5, x7)), 1.175875602));
  const pair17 = inline.always(times(i32x4.add(x1, x7), -0.899976223));
  const pair35 = inline.always(times(i32x4.add(x3, x5), -2.562915447));
  const pair37 = i32x4.sub(all, inline.always(times(i32x4.add(x3, x7), 1.96157056)));
  const pair15 = i32x4.sub(all, inline.always(times(i32x4.add(x1, x5), 0.390180644)));
  const odd0 = i32x4.add(inline.always(times(x1, 1.50132111)), i32x4.add(pair17, pair15));
  const odd1 = i32x4.add(inline.always(times(x3, 3.072711026)), i32x4.add(pair35, pair37));
  const odd2 = i32x4.add(inline.always(times(x5, 2.053119869)), i32x4.add(pair35, pair15));
  const odd3 = i32x4.add(inline.always(times(x7, 0.298631336)), i32x4.add(pair17, pair37));

  const y0 = i32x4.add(even0, odd0);
  const y1 = i32x4.add(even1, odd1);
  inline.always(storeColumns(target, y0, y1, i32x4.add(even2, odd2), i32x4.add(even3, odd3), shift));
  const y4 = i32x4.sub(even3, odd3);
  const y5 = i32x4.sub(even2, odd2);
  inline.always(storeColumns(target + 16, y4, y5, i32x4.sub(even1, odd1), i32x4.sub(even0, odd0), shift));
}

/**
 * Turns a row of blocks into eight rows of samples. `steps` is the quantization table: 64 int16s, in
 * rows. `scratch` has room for two blocks of int32s.
 */
export function inverseTransform(
  blocks: usize,
  count: i32,
  steps: usize,
  scratch: usize,
  target: usize,
  rowBytes: usize,
): void {
  const turned = scratch + 256;
  for (let block = 0; block < count; block++, blocks += 128, target += 8) {
    for (let row: usize = 0; row < 8; row++) {
      const coefficients = v128.load(blocks + 16 * row);
      const step = v128.load(steps + 16 * row);
      v128.store(scratch + 32 * row, i32x4.extmul_low_i16x8_s(coefficients, step));
      v128.store(scratch + 32 * row, i32x4.extmul_high_i16x8_s(coefficients, step), 16);
    }
    transformColumns(scratch, turned, BITS - SPARE_BITS);
    transformColumns(scratch + 16, turned + 128, BITS - SPARE_BITS);
    transformColumns(turned, scratch, BITS + SPARE_BITS + 3);
    transformColumns(turned + 16, scratch + 128, BITS + SPARE_BITS + 3);
    for (let row: usize = 0; row < 8; row++) {
      const centred = i16x8.narrow_i32x4_s(v128.load(scratch + 32 * row), v128.load(scratch + 32 * row, 16));
      const samples = i16x8.add_sat_s(centred, i16x8.splat(128));
      v128.store64_lane(target + row * rowBytes, i8x16.narrow_i16x8_u(samples, samples), 0);
    }
  }
}
