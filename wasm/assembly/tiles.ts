import { STRIP_CELLS } from '../product';
import { Finish, finish, finishRow, stripRowsOf } from './finish';

/**
 * One matrix product or convolution.
 *
 * Output row m reads, for each segment s, `steps` 4-byte steps from `input + rows[m] + segments[s]`.
 * A step is one float, two 16-bit codes or four bytes. Weights come in panels of eight channels,
 * 32 bytes a step. So a convolution needs no im2col copy, and a dense layer is one segment.
 */
@unmanaged
export class Product {
  input: usize;
  /** Padded to a multiple of four. */
  rows: usize;
  segments: usize;
  segmentCount: i32;
  steps: i32;
  weights: usize;
  /** Room for eight bytes for each step of a row. */
  list: usize;
  /** Where the kernel before has listed a lone row's steps: the list's end, and from byte 8 on the list. 0 if it has not. */
  listed: usize;
}

/**
 * Adds one step's products. `T` is the type of an operand. There is no fused multiply-add: its rounding
 * differs between machines, and results must not.
 */
export function accumulate<T>(sum: v128, input: v128, weights: v128): v128 {
  if (isFloat<T>()) return f32x4.add(sum, f32x4.mul(input, weights));
  if (sizeof<T>() === 2) return i32x4.add(sum, i32x4.dot_i16x8_s(input, weights));
  return i32x4.relaxed_dot_i8x16_i7x16_add_s(weights, input, sum);
}

/** A panel of byte weights starts with the sums that take the input's offset back out. */
function headerBytes<T>(): usize {
  return sizeof<T>() === 1 ? 32 : 0;
}

export function panelBytesOf<T>(p: Product): usize {
  return headerBytes<T>() + ((<usize>(p.segmentCount * p.steps)) << 5);
}

/**
 * Sums `rowCount` rows, a multiple of four, by `panels` panels. A tile is four rows by one panel: its eight
 * sums and the weights of two steps just fill the registers. Each panel's input starts `shift` bytes after the last's.
 */
export function sumTiles<T>(
  p: Product,
  rows: usize,
  rowCount: i32,
  panel: usize,
  panels: i32,
  shift: usize,
  sums: usize,
): void {
  const segmentBytes = (<usize>p.steps) << 2;
  const panelBytes = panelBytesOf<T>(p);
  const lastRow = rows + (rowCount << 2);
  const segments = p.segments;
  for (let input = p.input; panels > 0; panels--, panel += panelBytes, input += shift) {
    const panelEnd = panel + panelBytes;
    let row = rows;
    do {
      const r0 = input + load<u32>(row);
      const r1 = input + load<u32>(row, 4);
      const r2 = input + load<u32>(row, 8);
      const r3 = input + load<u32>(row, 12);
      let a0 = headerBytes<T>() ? v128.load(panel) : i32x4.splat(0);
      let b0 = headerBytes<T>() ? v128.load(panel, 16) : a0;
      let a1 = a0;
      let b1 = b0;
      let a2 = a0;
      let b2 = b0;
      let a3 = a0;
      let b3 = b0;
      let weights = panel + headerBytes<T>();
      let segment = segments;
      do {
        let at = <usize>load<u32>(segment);
        const end = at + segmentBytes;
        if (segmentBytes & 4) {
          const low = v128.load(weights);
          const high = v128.load(weights, 16);
          let x = v128.load32_splat(r0 + at);
          a0 = accumulate<T>(a0, x, low);
          b0 = accumulate<T>(b0, x, high);
          x = v128.load32_splat(r1 + at);
          a1 = accumulate<T>(a1, x, low);
          b1 = accumulate<T>(b1, x, high);
          x = v128.load32_splat(r2 + at);
          a2 = accumulate<T>(a2, x, low);
          b2 = accumulate<T>(b2, x, high);
          x = v128.load32_splat(r3 + at);
          a3 = accumulate<T>(a3, x, low);
          b3 = accumulate<T>(b3, x, high);
          weights += 32;
          at += 4;
        }
        for (; at !== end; at += 8, weights += 64) {
          const low = v128.load(weights);
          const high = v128.load(weights, 16);
          const nextLow = v128.load(weights, 32);
          const nextHigh = v128.load(weights, 48);
          let x = v128.load32_splat(r0 + at);
          let y = v128.load32_splat(r0 + at, 4);
          a0 = accumulate<T>(accumulate<T>(a0, x, low), y, nextLow);
          b0 = accumulate<T>(accumulate<T>(b0, x, high), y, nextHigh);
          x = v128.load32_splat(r1 + at);
          y = v128.load32_splat(r1 + at, 4);
          a1 = accumulate<T>(accumulate<T>(a1, x, low), y, nextLow);
          b1 = accumulate<T>(accumulate<T>(b1, x, high), y, nextHigh);
          x = v128.load32_splat(r2 + at);
          y = v128.load32_splat(r2 + at, 4);
          a2 = accumulate<T>(accumulate<T>(a2, x, low), y, nextLow);
          b2 = accumulate<T>(accumulate<T>(b2, x, high), y, nextHigh);
          x = v128.load32_splat(r3 + at);
          y = v128.load32_splat(r3 + at, 4);
          a3 = accumulate<T>(accumulate<T>(a3, x, low), y, nextLow);
          b3 = accumulate<T>(accumulate<T>(b3, x, high), y, nextHigh);
        }
        segment += 4;
      } while (weights !== panelEnd);
      v128.store(sums, a0);
      v128.store(sums, b0, 16);
      v128.store(sums, a1, 32);
      v128.store(sums, b1, 48);
      v128.store(sums, a2, 64);
      v128.store(sums, b2, 80);
      v128.store(sums, a3, 96);
      v128.store(sums, b3, 112);
      sums += 128;
      row += 16;
    } while (row !== lastRow);
  }
}

/** Adds a step to a list, with the offset of its weights, unless it is zero. Returns the list's end. */
export function listStep(end: usize, step: u32, offset: usize): usize {
  store<u32>(end, step);
  store<u32>(end, offset, 4);
  return end + ((<usize>(step !== 0)) << 3);
}

function listSteps(p: Product, row: i32): usize {
  const start = p.input + load<u32>(p.rows + (row << 2));
  let end = p.list;
  let offset: u32 = 0;
  for (let segment = 0; segment < p.segmentCount; segment++) {
    let input = start + load<u32>(p.segments + (segment << 2));
    for (const last = input + (p.steps << 2); input < last; input += 4, offset += 32)
      end = inline.always(listStep(end, load<u32>(input), offset));
  }
  return end;
}

/**
 * One row by four panels at a time. With no other row to share them, reading the weights is the whole cost, so
 * those of zero inputs are skipped: pixels and ReLU outputs often are. It sums in the tiles' order, so
 * a result never depends on its batch. Returns the steps that it took.
 */
function multiplyRow<T>(p: Product, f: Finish, row: i32, listed: usize): i32 {
  const panelBytes = panelBytesOf<T>(p);
  const lastPanel = p.weights + ((f.channels - 1) >> 3) * panelBytes;
  let list = listed ? listed + 8 : p.list;
  let end = listed ? <usize>load<u32>(listed) : listSteps(p, row);
  // A list that came with the input covers all of it, and this product may be of a part.
  const skipped = listed ? (<usize>load<u32>(p.segments)) << 3 : 0;
  while (list !== end && load<u32>(list, 4) < skipped) list += 8;
  while (end !== list && load<u32>(end - 4) >= skipped + panelBytes) end -= 8;
  let sums = f.sums;
  for (let w0 = p.weights; w0 <= lastPanel; w0 += 4 * panelBytes, sums += 128) {
    const w1 = min(w0 + panelBytes, lastPanel);
    const w2 = min(w1 + panelBytes, lastPanel);
    const w3 = min(w2 + panelBytes, lastPanel);
    let a0 = i32x4.splat(0);
    let b0 = a0;
    let a1 = a0;
    let b1 = a0;
    let a2 = a0;
    let b2 = a0;
    let a3 = a0;
    let b3 = a0;
    for (let entry = list; entry !== end; entry += 8) {
      const x = v128.load32_splat(entry);
      const offset = <usize>load<u32>(entry, 4) - skipped;
      a0 = accumulate<T>(a0, x, v128.load(w0 + offset));
      b0 = accumulate<T>(b0, x, v128.load(w0 + offset, 16));
      a1 = accumulate<T>(a1, x, v128.load(w1 + offset));
      b1 = accumulate<T>(b1, x, v128.load(w1 + offset, 16));
      a2 = accumulate<T>(a2, x, v128.load(w2 + offset));
      b2 = accumulate<T>(b2, x, v128.load(w2 + offset, 16));
      a3 = accumulate<T>(a3, x, v128.load(w3 + offset));
      b3 = accumulate<T>(b3, x, v128.load(w3 + offset, 16));
    }
    v128.store(sums, a0);
    v128.store(sums, b0, 16);
    v128.store(sums, a1, 32);
    v128.store(sums, b1, 48);
    v128.store(sums, a2, 64);
    v128.store(sums, b2, 80);
    v128.store(sums, a3, 96);
    v128.store(sums, b3, 112);
  }
  finishRow<T>(f, row);
  return <i32>((end - list) >> 3);
}

/** A strip's input stays in cache while each panel passes over it, and a panel while it passes. */
export function multiplyStrips<T>(p: Product, f: Finish, rowCount: i32): void {
  const stripRows = stripRowsOf(f);
  const stripChannels = (STRIP_CELLS / stripRows) << 3;
  for (let row = 0; row < rowCount; row += stripRows) {
    const count = min(stripRows, rowCount - row);
    const padded = (count + 3) & ~3;
    for (let channel = 0; channel < f.channels; channel += stripChannels) {
      const end = min(channel + stripChannels, f.channels);
      const panel = p.weights + (channel >> 3) * panelBytesOf<T>(p);
      sumTiles<T>(p, p.rows + (row << 2), padded, panel, (end - channel + 7) >> 3, 0, f.sums);
      finish<T>(f, padded << 5, 0, row, count, channel, end);
    }
  }
}

/** One or two rows left over are cheaper alone than as a tile. Returns the steps that such rows took. */
export function multiply<T>(p: Product, f: Finish, rowCount: i32): i32 {
  const tiled = (rowCount & 3) === 3 ? rowCount : rowCount & ~3;
  if (tiled > 0) multiplyStrips<T>(p, f, tiled);
  let steps = 0;
  for (let row = tiled; row < rowCount; row++)
    steps += multiplyRow<T>(p, f, row, rowCount === 1 ? p.listed : 0);
  return steps;
}
