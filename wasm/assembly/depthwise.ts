import { STRIP_CELLS } from '../product';
import { Finish, finish, stripRowsOf } from './finish';

/** A convolution in which each channel reads its own input channel. Its taps come in passes of nine. */
@unmanaged
export class Depthwise {
  /** `[row, pass, 9]`: the address of the position that a tap reads, or of zeros. */
  windows: usize;
  passes: i32;
  /** `[panel, pass]`, each `[9, 8]` floats or `[5, 8, 2]` codes: two taps side by side for the dot product. */
  weights: usize;
}

const WINDOW_BYTES = 36;

function lowPairs(a: v128, b: v128, weights: v128): v128 {
  return i32x4.dot_i16x8_s(i16x8.shuffle(a, b, 0, 8, 1, 9, 2, 10, 3, 11), weights);
}

function highPairs(a: v128, b: v128, weights: v128): v128 {
  return i32x4.dot_i16x8_s(i16x8.shuffle(a, b, 4, 12, 5, 13, 6, 14, 7, 15), weights);
}

/** One pass over one panel of a strip. It `continues` the sums that are there, or starts them. */
function sumCodes(
  window: usize,
  stride: usize,
  column: usize,
  weights: usize,
  sums: usize,
  last: usize,
  continues: bool,
): void {
  const w0 = v128.load(weights);
  const w1 = v128.load(weights, 16);
  const w2 = v128.load(weights, 32);
  const w3 = v128.load(weights, 48);
  const w4 = v128.load(weights, 64);
  const w5 = v128.load(weights, 80);
  const w6 = v128.load(weights, 96);
  const w7 = v128.load(weights, 112);
  const w8 = v128.load(weights, 128);
  const w9 = v128.load(weights, 144);
  for (; sums !== last; sums += 32, window += stride) {
    let a = v128.load(column + load<u32>(window));
    let b = v128.load(column + load<u32>(window, 4));
    let low = lowPairs(a, b, w0);
    let high = highPairs(a, b, w1);
    a = v128.load(column + load<u32>(window, 8));
    b = v128.load(column + load<u32>(window, 12));
    low = i32x4.add(low, lowPairs(a, b, w2));
    high = i32x4.add(high, highPairs(a, b, w3));
    a = v128.load(column + load<u32>(window, 16));
    b = v128.load(column + load<u32>(window, 20));
    low = i32x4.add(low, lowPairs(a, b, w4));
    high = i32x4.add(high, highPairs(a, b, w5));
    a = v128.load(column + load<u32>(window, 24));
    b = v128.load(column + load<u32>(window, 28));
    low = i32x4.add(low, lowPairs(a, b, w6));
    high = i32x4.add(high, highPairs(a, b, w7));
    a = v128.load(column + load<u32>(window, 32));
    low = i32x4.add(low, lowPairs(a, a, w8));
    high = i32x4.add(high, highPairs(a, a, w9));
    if (continues) {
      low = i32x4.add(low, v128.load(sums));
      high = i32x4.add(high, v128.load(sums, 16));
    }
    v128.store(sums, low);
    v128.store(sums, high, 16);
  }
}

function plusProduct(sum: v128, input: usize, weights: v128): v128 {
  return f32x4.add(sum, f32x4.mul(v128.load(input), weights));
}

/** As `sumCodes`, for half a panel, since that is what the registers hold. */
function sumFloats(
  window: usize,
  stride: usize,
  column: usize,
  weights: usize,
  sums: usize,
  last: usize,
  continues: bool,
): void {
  const w0 = v128.load(weights);
  const w1 = v128.load(weights, 32);
  const w2 = v128.load(weights, 64);
  const w3 = v128.load(weights, 96);
  const w4 = v128.load(weights, 128);
  const w5 = v128.load(weights, 160);
  const w6 = v128.load(weights, 192);
  const w7 = v128.load(weights, 224);
  const w8 = v128.load(weights, 256);
  for (; sums < last; sums += 32, window += stride) {
    let sum = continues ? v128.load(sums) : f32x4.splat(0);
    sum = plusProduct(sum, column + load<u32>(window), w0);
    sum = plusProduct(sum, column + load<u32>(window, 4), w1);
    sum = plusProduct(sum, column + load<u32>(window, 8), w2);
    sum = plusProduct(sum, column + load<u32>(window, 12), w3);
    sum = plusProduct(sum, column + load<u32>(window, 16), w4);
    sum = plusProduct(sum, column + load<u32>(window, 20), w5);
    sum = plusProduct(sum, column + load<u32>(window, 24), w6);
    sum = plusProduct(sum, column + load<u32>(window, 28), w7);
    v128.store(sums, plusProduct(sum, column + load<u32>(window, 32), w8));
  }
}

function depthwise<T>(d: Depthwise, f: Finish, rowCount: i32): void {
  const stripRows = stripRowsOf(f);
  const stripChannels = (STRIP_CELLS / stripRows) << 3;
  const stride = <usize>(d.passes * WINDOW_BYTES);
  for (let row = 0; row < rowCount; row += stripRows) {
    const count = min(stripRows, rowCount - row);
    let weights = d.weights;
    for (let first = 0; first < f.channels; first += stripChannels) {
      const end = min(first + stripChannels, f.channels);
      let sums = f.sums;
      for (let channel = first; channel < end; channel += 8) {
        const last = sums + (count << 5);
        const column = channel * sizeof<T>();
        for (let pass = 0; pass < d.passes; pass++, weights += isFloat<T>() ? 288 : 160) {
          const window = d.windows + row * stride + pass * WINDOW_BYTES;
          if (!isFloat<T>()) sumCodes(window, stride, column, weights, sums, last, pass > 0);
          else
            for (let half = 0; half < 32; half += 16)
              sumFloats(window, stride, column + half, weights + half, sums + half, last, pass > 0);
        }
        sums = last;
      }
      finish<T>(f, count << 5, 0, row, count, first, end);
    }
  }
}

export function depthwiseFloats(layer: Depthwise, f: Finish, rowCount: i32): void {
  depthwise<f32>(layer, f, rowCount);
}

export function depthwiseCodes(layer: Depthwise, f: Finish, rowCount: i32): void {
  depthwise<i16>(layer, f, rowCount);
}
