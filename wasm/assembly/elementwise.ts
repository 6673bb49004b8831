import { clamped } from './product';

// These write whole vectors in rising order: what overruns one run, the next overwrites.

export function clampFloats(input: usize, output: usize, count: i32, lower: f32, upper: f32): void {
  const least = f32x4.splat(lower);
  const most = f32x4.splat(upper);
  for (let i = 0; i < count; i += 4, input += 16, output += 16) {
    v128.store(output, clamped(v128.load(input), least, most));
  }
}

/** `input × factor + offset`, rounded after each, for `lines` lines of `width` channels. */
export function scaleAndShift(
  input: usize,
  factors: usize,
  offsets: usize,
  output: usize,
  lines: i32,
  width: i32,
): void {
  const bytes = (<usize>width) << 2;
  for (; lines > 0; lines--, input += bytes, output += bytes) {
    for (let at: usize = 0; at < bytes; at += 16) {
      const scaled = f32x4.mul(v128.load(input + at), v128.load(factors + at));
      v128.store(output + at, f32x4.add(scaled, v128.load(offsets + at)));
    }
  }
}

function combineRun(
  operation: i32,
  a: usize,
  aMoves: bool,
  b: usize,
  bMoves: bool,
  output: usize,
  bytes: usize,
): void {
  for (let at: usize = 0; at < bytes; at += 16) {
    const x = aMoves ? v128.load(a + at) : v128.load32_splat(a);
    const y = bMoves ? v128.load(b + at) : v128.load32_splat(b);
    if (operation === 0) v128.store(output + at, f32x4.add(x, y));
    else if (operation === 1) v128.store(output + at, f32x4.sub(x, y));
    else if (operation === 2) v128.store(output + at, f32x4.mul(x, y));
    else v128.store(output + at, f32x4.div(x, y));
  }
}

/** The usual sums and products each get a loop without branches. A division takes longer than those do. */
function combineAnyRun(
  operation: i32,
  a: usize,
  aMoves: bool,
  b: usize,
  bMoves: bool,
  output: usize,
  bytes: usize,
): void {
  const kind = aMoves ? 2 * operation + <i32>bMoves : -1;
  if (kind === 0) inline.always(combineRun(0, a, true, b, false, output, bytes));
  else if (kind === 1) inline.always(combineRun(0, a, true, b, true, output, bytes));
  else if (kind === 4) inline.always(combineRun(2, a, true, b, false, output, bytes));
  else if (kind === 5) inline.always(combineRun(2, a, true, b, true, output, bytes));
  else combineRun(operation, a, aMoves, b, bMoves, output, bytes);
}

/**
 * Add, subtract, multiply or divide (`operation` 0 to 3) with broadcasting. The output is `runCount`
 * runs of `length` floats; `runs` holds each one's byte offsets into a and b, which advance along
 * it or, when `…Moves` is false, stand still.
 */
export function combineFloats(
  operation: i32,
  a: usize,
  aMoves: bool,
  aRowBytes: usize,
  b: usize,
  bMoves: bool,
  bRowBytes: usize,
  runs: usize,
  runCount: i32,
  length: i32,
  output: usize,
  rows: i32,
): void {
  const bytes = (<usize>length) << 2;
  for (let row = 0; row < rows; row++, a += aRowBytes, b += bRowBytes) {
    for (let run = 0; run < runCount; run++, output += bytes) {
      const aStart = a + load<u32>(runs + ((<usize>run) << 3));
      const bStart = b + load<u32>(runs + ((<usize>run) << 3), 4);
      combineAnyRun(operation, aStart, aMoves, bStart, bMoves, output, bytes);
    }
  }
}

/**
 * Pools channels-last floats. For each output position `windows` holds a tap count, a divisor and
 * that many byte offsets.
 */
export function poolFloats(
  maximum: bool,
  input: usize,
  inputRowBytes: usize,
  windows: usize,
  positions: i32,
  channels: i32,
  output: usize,
  rows: i32,
): void {
  const bytes = (<usize>channels) << 2;
  for (let row = 0; row < rows; row++, input += inputRowBytes) {
    let window = windows;
    for (let position = 0; position < positions; position++, output += bytes) {
      const end = window + 8 + ((<usize>load<i32>(window)) << 2);
      const divisor = f32x4.splat(<f32>load<i32>(window, 4));
      for (let at: usize = 0; at < bytes; at += 16) {
        let result = f32x4.splat(maximum ? f32.NEGATIVE_INFINITY : 0);
        for (let tap = window + 8; tap < end; tap += 4) {
          const value = v128.load(input + at + load<u32>(tap));
          result = maximum ? f32x4.pmax(result, value) : f32x4.add(result, value);
        }
        v128.store(output + at, maximum ? result : f32x4.div(result, divisor));
      }
      window = end;
    }
  }
}

/** The mean along the middle axis of `[outer, extent, inner]`, summed in float64 as the plain rule sums it. */
export function meanFloats(input: usize, output: usize, outer: i32, extent: i32, inner: i32): void {
  const lineBytes = (<usize>inner) << 2;
  const count = f64x2.splat(<f64>extent);
  for (; outer > 0; outer--, input += extent * lineBytes, output += lineBytes) {
    for (let at: usize = 0; at < lineBytes; at += 8) {
      let sums = f64x2.splat(0);
      for (let i = 0, from = input + at; i < extent; i++, from += lineBytes)
        sums = f64x2.add(sums, f64x2.promote_low_f32x4(v128.load64_zero(from)));
      v128.store64_lane(output + at, f32x4.demote_f64x2_zero(f64x2.div(sums, count)), 0);
    }
  }
}
