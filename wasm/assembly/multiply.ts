import { finish, Product, rowStart } from './product';

/** No fused multiply-add: its rounding differs between machines, and results must not. */
function accumulate<T>(sum: v128, input: v128, weights: v128): v128 {
  if (isFloat<T>()) return f32x4.add(sum, f32x4.mul(input, weights));
  return i32x4.add(sum, i32x4.dot_i16x8_s(input, weights));
}

/** Four rows by eight channels: eight sums, two weights and an input just fill the registers. */
function multiplyTiles<T>(p: Product, rowCount: i32): void {
  const segmentBytes = (<usize>p.steps) << 2;
  const panelBytes = (<usize>(p.segmentCount * p.steps)) << 5;
  for (let channel = 0; channel < p.channels; channel += 8) {
    for (let row = 0; row < rowCount; row += 4) {
      const r0 = rowStart(p, row, rowCount);
      const r1 = rowStart(p, row + 1, rowCount);
      const r2 = rowStart(p, row + 2, rowCount);
      const r3 = rowStart(p, row + 3, rowCount);
      let a0 = i32x4.splat(0);
      let b0 = i32x4.splat(0);
      let a1 = i32x4.splat(0);
      let b1 = i32x4.splat(0);
      let a2 = i32x4.splat(0);
      let b2 = i32x4.splat(0);
      let a3 = i32x4.splat(0);
      let b3 = i32x4.splat(0);
      let weights = p.weights + <usize>(channel >> 3) * panelBytes;
      const panelEnd = weights + panelBytes;
      let segment = p.segments;
      do {
        let offset = <usize>load<u32>(segment);
        const end = offset + segmentBytes;
        do {
          const low = v128.load(weights);
          const high = v128.load(weights, 16);
          let x = v128.load32_splat(r0 + offset);
          a0 = accumulate<T>(a0, x, low);
          b0 = accumulate<T>(b0, x, high);
          x = v128.load32_splat(r1 + offset);
          a1 = accumulate<T>(a1, x, low);
          b1 = accumulate<T>(b1, x, high);
          x = v128.load32_splat(r2 + offset);
          a2 = accumulate<T>(a2, x, low);
          b2 = accumulate<T>(b2, x, high);
          x = v128.load32_splat(r3 + offset);
          a3 = accumulate<T>(a3, x, low);
          b3 = accumulate<T>(b3, x, high);
          weights += 32;
          offset += 4;
        } while (offset !== end);
        segment += 4;
      } while (weights !== panelEnd);
      inline.always(finish<T>(p, row, channel, a0, b0));
      if (row + 1 < rowCount) inline.always(finish<T>(p, row + 1, channel, a1, b1));
      if (row + 2 < rowCount) inline.always(finish<T>(p, row + 2, channel, a2, b2));
      if (row + 3 < rowCount) inline.always(finish<T>(p, row + 3, channel, a3, b3));
    }
  }
}

const MOST_LISTED = 4096;

/** Lists a row's steps that are not zero, and returns the list's end. Pixels and ReLU outputs often are. */
function listSteps(p: Product, row: i32): usize {
  const start = rowStart(p, row, row + 1);
  let end = p.list;
  let offset: u32 = 0;
  for (let segment = 0; segment < p.segmentCount; segment++) {
    let input = start + load<u32>(p.segments + (segment << 2));
    for (const last = input + (p.steps << 2); input < last; input += 4, offset += 32) {
      const step = load<u32>(input);
      store<u32>(end, step);
      store<u32>(end, offset, 4);
      end += (<usize>(step !== 0)) << 3;
    }
  }
  return end;
}

/**
 * One row by four panels. With no other row to share them, reading the weights is the whole cost, so
 * those of zero inputs are skipped. It sums in the tiles' order: a result never depends on its batch.
 */
function multiplyRow<T>(p: Product, row: i32): void {
  const panelBytes = (<usize>(p.segmentCount * p.steps)) << 5;
  const lastPanel = (p.channels - 1) >> 3;
  const end = listSteps(p, row);
  for (let panel = 0; panel <= lastPanel; panel += 4) {
    const w0 = p.weights + <usize>panel * panelBytes;
    const w1 = p.weights + <usize>min(panel + 1, lastPanel) * panelBytes;
    const w2 = p.weights + <usize>min(panel + 2, lastPanel) * panelBytes;
    const w3 = p.weights + <usize>min(panel + 3, lastPanel) * panelBytes;
    let a0 = i32x4.splat(0);
    let b0 = a0;
    let a1 = a0;
    let b1 = a0;
    let a2 = a0;
    let b2 = a0;
    let a3 = a0;
    let b3 = a0;
    for (let entry = p.list; entry < end; entry += 8) {
      const x = v128.load32_splat(entry);
      const offset = <usize>load<u32>(entry, 4);
      a0 = accumulate<T>(a0, x, v128.load(w0 + offset));
      b0 = accumulate<T>(b0, x, v128.load(w0 + offset, 16));
      a1 = accumulate<T>(a1, x, v128.load(w1 + offset));
      b1 = accumulate<T>(b1, x, v128.load(w1 + offset, 16));
      a2 = accumulate<T>(a2, x, v128.load(w2 + offset));
      b2 = accumulate<T>(b2, x, v128.load(w2 + offset, 16));
      a3 = accumulate<T>(a3, x, v128.load(w3 + offset));
      b3 = accumulate<T>(b3, x, v128.load(w3 + offset, 16));
    }
    finish<T>(p, row, panel << 3, a0, b0);
    if (panel + 1 <= lastPanel) finish<T>(p, row, (panel + 1) << 3, a1, b1);
    if (panel + 2 <= lastPanel) finish<T>(p, row, (panel + 2) << 3, a2, b2);
    if (panel + 3 <= lastPanel) finish<T>(p, row, (panel + 3) << 3, a3, b3);
  }
}

function multiply<T>(p: Product, rowCount: i32): void {
  const allTiled = (rowCount & 3) === 3 || p.segmentCount * p.steps > MOST_LISTED;
  const tiled = allTiled ? rowCount : rowCount & ~3;
  if (tiled > 0) multiplyTiles<T>(p, tiled);
  for (let row = tiled; row < rowCount; row++) multiplyRow<T>(p, row);
}

export function multiplyFloats(p: Product, rowCount: i32): void {
  multiply<f32>(p, rowCount);
}

export function multiplyCodes(p: Product, rowCount: i32): void {
  multiply<i16>(p, rowCount);
}
