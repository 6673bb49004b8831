import { firstLanes, laneSum } from './codes';
import { ROUNDER } from './product';

// These write whole vectors in rising order: what overruns one line, the next overwrites.

/** `rows × depth` times `depth × columns`, for two activations: neither can be packed ahead of time. */
export function multiplyMatrices(
  a: usize,
  b: usize,
  output: usize,
  rows: i32,
  depth: i32,
  columns: i32,
): void {
  const lineBytes = (<usize>columns) << 2;
  for (let row = 0; row < rows; row++, a += depth << 2, output += lineBytes) {
    for (let at: usize = 0; at < lineBytes; at += 32) {
      let low = f32x4.splat(0);
      let high = low;
      let line = b + at;
      for (let k = 0; k < depth; k++, line += lineBytes) {
        const x = v128.load32_splat(a + (k << 2));
        low = f32x4.add(low, f32x4.mul(x, v128.load(line)));
        high = f32x4.add(high, f32x4.mul(x, v128.load(line, 16)));
      }
      v128.store(output + at, low);
      v128.store(output + at, high, 16);
    }
  }
}

/** eˣ for x ≤ 0, within two float32 steps; 0 below −87. */
export function exponential(x: v128): v128 {
  const shifted = f32x4.add(f32x4.mul(x, f32x4.splat(<f32>Math.LOG2E)), f32x4.splat(ROUNDER));
  const power = f32x4.sub(shifted, f32x4.splat(ROUNDER));
  // ln 2 in two parts, the first so short that its product with the power is exact.
  let rest = f32x4.sub(x, f32x4.mul(power, f32x4.splat(0.693359375)));
  rest = f32x4.sub(rest, f32x4.mul(power, f32x4.splat(<f32>(Math.LN2 - 0.693359375))));
  let series = f32x4.splat(1.0 / 5040);
  series = f32x4.add(f32x4.mul(series, rest), f32x4.splat(1.0 / 720));
  series = f32x4.add(f32x4.mul(series, rest), f32x4.splat(1.0 / 120));
  series = f32x4.add(f32x4.mul(series, rest), f32x4.splat(1.0 / 24));
  series = f32x4.add(f32x4.mul(series, rest), f32x4.splat(1.0 / 6));
  series = f32x4.add(f32x4.mul(series, rest), f32x4.splat(0.5));
  series = f32x4.add(f32x4.mul(series, rest), f32x4.splat(1));
  series = f32x4.add(f32x4.mul(series, rest), f32x4.splat(1));
  const tiny = f32x4.lt(x, f32x4.splat(-87));
  const scale = i32x4.add(i32x4.shl(shifted, 23), f32x4.splat(1));
  return f32x4.mul(v128.andnot(series, tiny), v128.andnot(scale, tiny));
}

export function softmaxLines(input: usize, output: usize, lines: i32, width: i32): void {
  const nothing = f32x4.splat(f32.NEGATIVE_INFINITY);
  for (let line = 0; line < lines; line++, input += width << 2, output += width << 2) {
    let most = nothing;
    for (let i = 0; i < width; i += 4) {
      most = f32x4.pmax(most, v128.bitselect(v128.load(input + (i << 2)), nothing, firstLanes(width - i)));
    }
    most = f32x4.pmax(most, i32x4.shuffle(most, most, 2, 3, 0, 1));
    most = f32x4.pmax(most, i32x4.shuffle(most, most, 1, 0, 3, 2));
    let total = f32x4.splat(0);
    for (let i = 0; i < width; i += 4) {
      const share = v128.and(
        exponential(f32x4.sub(v128.load(input + (i << 2)), most)),
        firstLanes(width - i),
      );
      v128.store(output + (i << 2), share);
      total = f32x4.add(total, share);
    }
    total = f32x4.splat(laneSum(total));
    for (let i = 0; i < width; i += 4)
      v128.store(output + (i << 2), f32x4.div(v128.load(output + (i << 2)), total));
  }
}

export function sigmoidFloats(input: usize, output: usize, count: i32): void {
  const one = f32x4.splat(1);
  for (let i = 0; i < count; i += 4, input += 16, output += 16) {
    const x = v128.load(input);
    const small = exponential(f32x4.neg(f32x4.abs(x)));
    v128.store(
      output,
      f32x4.div(v128.bitselect(small, one, f32x4.lt(x, f32x4.splat(0))), f32x4.add(one, small)),
    );
  }
}
