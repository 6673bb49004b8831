import { firstLanes, laneSum } from '../codes';

// These write whole vectors in rising order: what overruns one line, the next overwrites.

function sumOf(line: usize, width: i32): f32 {
  let sum = f32x4.splat(0);
  for (let i = 0; i < width; i += 4)
    sum = f32x4.add(sum, v128.and(v128.load(line + (i << 2)), firstLanes(width - i)));
  return laneSum(sum);
}

/** Over the middle axis of `[outer, extent, inner]`: the sum over `divisor`, or with a divisor of 0 the maximum. */
export function reduceFloats(
  input: usize,
  output: usize,
  outer: i32,
  extent: i32,
  inner: i32,
  divisor: f32,
): void {
  const stride = (<usize>inner) << 2;
  for (let block = 0; block < outer; block++, input += <usize>extent * stride, output += stride) {
    if (inner === 1 && divisor > 0) {
      store<f32>(output, sumOf(input, extent) / divisor);
      continue;
    }
    for (let at: usize = 0; at < stride; at += 16) {
      let total = v128.load(input + at);
      for (let i = 1; i < extent; i++) {
        const next = v128.load(input + at + <usize>i * stride);
        total = divisor > 0 ? f32x4.add(total, next) : f32x4.max(total, next);
      }
      v128.store(output + at, divisor > 0 ? f32x4.div(total, f32x4.splat(divisor)) : total);
    }
  }
}

/** LayerNormalization over lines of `width`. */
export function normalizeLines(
  input: usize,
  output: usize,
  lines: i32,
  width: i32,
  scale: usize,
  shift: usize,
  epsilon: f32,
): void {
  for (let line = 0; line < lines; line++, input += width << 2, output += width << 2) {
    const mean = f32x4.splat(sumOf(input, width) / <f32>width);
    let squares = f32x4.splat(0);
    for (let i = 0; i < width; i += 4) {
      const centred = v128.and(f32x4.sub(v128.load(input + (i << 2)), mean), firstLanes(width - i));
      squares = f32x4.add(squares, f32x4.mul(centred, centred));
    }
    const factor = f32x4.splat(1 / sqrt<f32>(laneSum(squares) / <f32>width + epsilon));
    for (let at = 0; at < width << 2; at += 16) {
      const normal = f32x4.mul(f32x4.sub(v128.load(input + at), mean), factor);
      v128.store(output + at, f32x4.add(f32x4.mul(normal, v128.load(scale + at)), v128.load(shift + at)));
    }
  }
}
