import { firstLanes, laneSum } from './codes';
import { ROUNDER } from './product';
import { accumulate } from './tiles';

// These write whole vectors in rising order: what overruns one line, the next overwrites.

function storePair(target: usize, low: v128, high: v128): void {
  v128.store(target, low);
  v128.store(target, high, 16);
}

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
  const depthBytes = (<usize>depth) << 2;
  // A tile is four rows by eight columns. The last row stands in for any that are missing.
  for (let row = 0; row < rows; row += 4) {
    const second = min(row + 1, rows - 1);
    const third = min(row + 2, rows - 1);
    const fourth = min(row + 3, rows - 1);
    const r0 = a + row * depthBytes;
    const r1 = a + second * depthBytes;
    const r2 = a + third * depthBytes;
    const r3 = a + fourth * depthBytes;
    // The last columns come first, since they overrun into the next line's first.
    for (let at = (<i32>lineBytes - 1) & ~31; at >= 0; at -= 32) {
      let a0 = f32x4.splat(0);
      let b0 = a0;
      let a1 = a0;
      let b1 = a0;
      let a2 = a0;
      let b2 = a0;
      let a3 = a0;
      let b3 = a0;
      for (let k: usize = 0, line = b + at; k !== depthBytes; k += 4, line += lineBytes) {
        const low = v128.load(line);
        const high = v128.load(line, 16);
        let x = v128.load32_splat(r0 + k);
        a0 = accumulate<f32>(a0, x, low);
        b0 = accumulate<f32>(b0, x, high);
        x = v128.load32_splat(r1 + k);
        a1 = accumulate<f32>(a1, x, low);
        b1 = accumulate<f32>(b1, x, high);
        x = v128.load32_splat(r2 + k);
        a2 = accumulate<f32>(a2, x, low);
        b2 = accumulate<f32>(b2, x, high);
        x = v128.load32_splat(r3 + k);
        a3 = accumulate<f32>(a3, x, low);
        b3 = accumulate<f32>(b3, x, high);
      }
      storePair(output + row * lineBytes + at, a0, b0);
      storePair(output + second * lineBytes + at, a1, b1);
      storePair(output + third * lineBytes + at, a2, b2);
      storePair(output + fourth * lineBytes + at, a3, b3);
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
