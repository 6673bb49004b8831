import { firstLanes, laneSum } from './codes';
import { clamped, rounderFor } from './product';
import { listStep } from './tiles';

/*
 * Both write the certificate's sums for each row, 16 bytes apart: of the squared rounding errors, of
 * the squared distances from `centre`, and of those distances' squares once each is times its weight.
 */

function storeSums(sums: usize, errors: v128, distances: v128, evened: v128): void {
  store<f32>(sums, laneSum(errors));
  store<f32>(sums, laneSum(distances), 4);
  store<f32>(sums, laneSum(evened), 8);
}

function plusSquare(sum: v128, values: v128): v128 {
  return f32x4.add(sum, f32x4.mul(values, values));
}

function plusSquares(sum: v128, low: v128, high: v128): v128 {
  return f32x4.add(sum, plusSquare(f32x4.mul(low, low), high));
}

/** A value that is rounded to a grid and measured, in blocks of eight. Its tables are padded with zeros. */
@unmanaged
export class Quantizer {
  input: usize;
  output: usize;
  width: i32;
  toCodes: f32;
  lower: f32;
  upper: f32;
  scale: f32;
  centre: usize;
  weights: usize;
  /** For each block: what it adds to the two sums of distances when it is all zeros, and then two zeros. */
  idle: usize;
  /** Room for four bytes for each block. */
  blocks: usize;
  /** Where a lone row's steps are listed, as `Product.listed` takes them; 0 for nowhere. */
  list: usize;
  sums: usize;
}

/**
 * Deals with a row's blocks of zeros, which pixels and ReLU outputs are full of, and lists the offsets of the
 * others. The last block may be short, and is always listed. Returns the list's end.
 */
function listBlocks(q: Quantizer, input: usize, output: usize, sums: usize): usize {
  const last = (<usize>((q.width - 1) >> 3)) << 4;
  const idle = q.idle;
  const zeros = f32x4.splat(0);
  let skipped = zeros;
  let end = q.blocks;
  for (let at: usize = 0; at !== last; at += 16, input += 32) {
    const isLive = <usize>v128.any_true(v128.or(v128.load(input), v128.load(input, 16)));
    v128.store(output + at, zeros);
    skipped = f32x4.add(skipped, v128.load64_zero(idle + at + (isLive << 3)));
    store<u32>(end, at << 1);
    end += isLive << 2;
  }
  store<u32>(end, last << 1);
  v128.store(sums, skipped);
  return end + 4;
}

/** Only the listed blocks can hold a step that is not zero. */
function listLiveSteps(q: Quantizer, end: usize): void {
  const output = q.output;
  let entry = q.list + 8;
  for (let block = q.blocks; block !== end; block += 4) {
    const at = <usize>load<u32>(block);
    const codes = output + (at >> 1);
    const first = load<u32>(codes);
    const second = load<u32>(codes, 4);
    const third = load<u32>(codes, 8);
    const fourth = load<u32>(codes, 12);
    entry = inline.always(listStep(entry, first, at << 2));
    entry = inline.always(listStep(entry, second, (at << 2) + 32));
    entry = inline.always(listStep(entry, third, (at << 2) + 64));
    entry = inline.always(listStep(entry, fourth, (at << 2) + 96));
  }
  store<u32>(q.list, entry);
}

/** `quantize`, with the sums in the same pass. Returns how many blocks were not all zeros. */
export function quantizeAndMeasure(q: Quantizer, rows: i32): i32 {
  const width = q.width;
  const centre = q.centre;
  const weights = q.weights;
  const last = (<usize>((width - 1) >> 3)) << 5;
  let input = q.input;
  let output = q.output;
  let sums = q.sums;
  const lists = rows === 1 && q.list !== 0;
  let count = 0;
  for (; rows > 0; rows--, input += width << 2, output += width << 1, sums += 16) {
    const end = listBlocks(q, input, output, sums);
    const factor = f32x4.splat(q.toCodes);
    const least = f32x4.splat(q.lower);
    const most = f32x4.splat(q.upper);
    const step = f32x4.splat(q.scale);
    const rounder = rounderFor(q.toCodes);
    let errors = f32x4.splat(0);
    let distances = v128.load32_zero(sums);
    let evened = v128.load32_zero(sums, 4);
    for (let block = q.blocks; block !== end; block += 4) {
      const at = <usize>load<u32>(block);
      let low = v128.load(input + at);
      let high = v128.load(input + at, 16);
      // Zero is on the grid, so what lies past the row's end then adds nothing.
      if (at === last) {
        low = v128.and(low, firstLanes(width - <i32>(at >> 2)));
        high = v128.and(high, firstLanes(width - <i32>(at >> 2) - 4));
      }
      const lowShifted = f32x4.add(clamped(f32x4.mul(low, factor), least, most), rounder);
      const highShifted = f32x4.add(clamped(f32x4.mul(high, factor), least, most), rounder);
      const codes = output + (at >> 1);
      v128.store(
        codes,
        i16x8.narrow_i32x4_s(i32x4.sub(lowShifted, rounder), i32x4.sub(highShifted, rounder)),
      );
      const lowRounded = f32x4.mul(f32x4.sub(lowShifted, rounder), step);
      const highRounded = f32x4.mul(f32x4.sub(highShifted, rounder), step);
      errors = plusSquares(errors, f32x4.sub(lowRounded, low), f32x4.sub(highRounded, high));
      low = f32x4.sub(lowRounded, v128.load(centre + at));
      high = f32x4.sub(highRounded, v128.load(centre + at, 16));
      distances = plusSquares(distances, low, high);
      evened = plusSquares(
        evened,
        f32x4.mul(low, v128.load(weights + at)),
        f32x4.mul(high, v128.load(weights + at, 16)),
      );
    }
    storeSums(sums, errors, distances, evened);
    if (lists) listLiveSteps(q, end);
    count += <i32>((end - q.blocks) >> 2);
  }
  return count;
}

/** For a value that stays float, and so has no rounding error. */
export function measure(
  input: usize,
  width: i32,
  rows: i32,
  centre: usize,
  weights: usize,
  sums: usize,
): void {
  for (let row = 0; row < rows; row++, input += width << 2, sums += 16) {
    let distances = f32x4.splat(0);
    let evened = distances;
    for (let i = 0; i < width; i += 4) {
      const difference = f32x4.sub(v128.load(input + (i << 2)), v128.load(centre + (i << 2)));
      const distance = v128.and(difference, firstLanes(width - i));
      distances = plusSquare(distances, distance);
      evened = plusSquare(evened, f32x4.mul(distance, v128.load(weights + (i << 2))));
    }
    storeSums(sums, f32x4.splat(0), distances, evened);
  }
}
