import { firstLanes, quantize } from '../codes';

// One vector times a matrix, as each step of a recurrent layer needs. The weights come in panels of
// 32 channels, 128 bytes for each float or pair of codes of the vector.

function accumulate<T>(sum: v128, input: v128, weights: v128): v128 {
  return isFloat<T>()
    ? f32x4.add(sum, f32x4.mul(input, weights))
    : i32x4.add(sum, i32x4.dot_i16x8_s(input, weights));
}

function finish<T>(sum: v128, at: usize, unit: v128, scales: usize, bias: usize, output: usize): void {
  if (!isFloat<T>()) sum = f32x4.mul(f32x4.convert_i32x4_s(sum), f32x4.mul(v128.load(scales + at), unit));
  v128.store(output + at, f32x4.add(sum, v128.load(bias + at)));
}

function project<T>(
  input: usize,
  steps: i32,
  weights: usize,
  channels: i32,
  unit: v128,
  scales: usize,
  bias: usize,
  output: usize,
): void {
  const end = input + ((<usize>steps) << 2);
  for (let at: usize = 0; at < (<usize>channels) << 2; at += 128) {
    let s0 = i32x4.splat(0);
    let s1 = s0;
    let s2 = s0;
    let s3 = s0;
    let s4 = s0;
    let s5 = s0;
    let s6 = s0;
    let s7 = s0;
    for (let step = input; step < end; step += 4, weights += 128) {
      const x = v128.load32_splat(step);
      s0 = accumulate<T>(s0, x, v128.load(weights));
      s1 = accumulate<T>(s1, x, v128.load(weights, 16));
      s2 = accumulate<T>(s2, x, v128.load(weights, 32));
      s3 = accumulate<T>(s3, x, v128.load(weights, 48));
      s4 = accumulate<T>(s4, x, v128.load(weights, 64));
      s5 = accumulate<T>(s5, x, v128.load(weights, 80));
      s6 = accumulate<T>(s6, x, v128.load(weights, 96));
      s7 = accumulate<T>(s7, x, v128.load(weights, 112));
    }
    inline.always(finish<T>(s0, at, unit, scales, bias, output));
    inline.always(finish<T>(s1, at + 16, unit, scales, bias, output));
    inline.always(finish<T>(s2, at + 32, unit, scales, bias, output));
    inline.always(finish<T>(s3, at + 48, unit, scales, bias, output));
    inline.always(finish<T>(s4, at + 64, unit, scales, bias, output));
    inline.always(finish<T>(s5, at + 80, unit, scales, bias, output));
    inline.always(finish<T>(s6, at + 96, unit, scales, bias, output));
    inline.always(finish<T>(s7, at + 112, unit, scales, bias, output));
  }
}

export function projectFloats(
  input: usize,
  depth: i32,
  weights: usize,
  channels: i32,
  bias: usize,
  output: usize,
): void {
  project<f32>(input, depth, weights, channels, f32x4.splat(0), 0, bias, output);
}

/** For integer weights. The vector is rounded into `codes` on a grid of its own, whose ends are ±`largest`. */
export function projectCodes(
  input: usize,
  depth: i32,
  weights: usize,
  channels: i32,
  bias: usize,
  output: usize,
  scales: usize,
  codes: usize,
  largest: f32,
): void {
  let most = f32x4.splat(1e-30);
  for (let i = 0; i < depth; i += 4)
    most = f32x4.max(most, v128.and(f32x4.abs(v128.load(input + (i << 2))), firstLanes(depth - i)));
  most = f32x4.max(most, i32x4.shuffle(most, most, 2, 3, 0, 1));
  most = f32x4.max(most, i32x4.shuffle(most, most, 1, 0, 3, 2));
  quantize(input, codes, depth, largest / f32x4.extract_lane(most, 0), -largest, largest);
  project<i16>(
    codes,
    (depth + 1) >> 1,
    weights,
    channels,
    f32x4.div(most, f32x4.splat(largest)),
    scales,
    bias,
    output,
  );
}
