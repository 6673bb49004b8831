import { firstLanes, laneSum } from './codes';
import { clamped, ROUNDER } from './product';

/*
 * The detailed bound of one row. Every array but the row's own values is zero-padded to whole
 * vectors. What a row contributes is found once and put in a list, which each rival then reads: a
 * count, and from byte 16 on, 32-byte entries of an offset and a vector. Vectors of zeros are left out.
 */

function append(list: usize, count: i32, offset: usize, values: v128): i32 {
  const entry = list + 16 + (count << 5);
  store<u32>(entry, offset);
  v128.store(entry, values, 16);
  return count + <i32>v128.any_true(values);
}

/**
 * Lists a site's rounding errors and its distances from `centre`, exactly as `quantizeAndMeasure`
 * summed them; a `scale` of 0 means no grid.
 */
export function listErrors(
  input: usize,
  width: i32,
  toCodes: f32,
  lower: f32,
  upper: f32,
  scale: f32,
  centre: usize,
  errors: usize,
  distances: usize,
): void {
  const rounder = f32x4.splat(ROUNDER);
  let errorCount = 0;
  let distanceCount = 0;
  for (let i = 0; i < width; i += 4) {
    const at = (<usize>i) << 2;
    let value = v128.load(input + at);
    if (i + 4 > width) value = v128.and(value, firstLanes(width - i));
    let rounded = value;
    if (scale > 0) {
      const code = clamped(f32x4.mul(value, f32x4.splat(toCodes)), f32x4.splat(lower), f32x4.splat(upper));
      rounded = f32x4.mul(f32x4.sub(f32x4.add(code, rounder), rounder), f32x4.splat(scale));
    }
    const distance = f32x4.sub(rounded, v128.load(centre + at));
    errorCount = inline.always(append(errors, errorCount, at, f32x4.sub(rounded, value)));
    distanceCount = inline.always(append(distances, distanceCount, at, distance));
  }
  store<i32>(errors, errorCount);
  store<i32>(distances, distanceCount);
}

function deadOf(outputs: usize, sizes: usize, floors: v128, uncertainties: v128): v128 {
  return f32x4.lt(f32x4.mul(v128.load(sizes), uncertainties), f32x4.sub(floors, v128.load(outputs)));
}

/** Lists a mask of the outputs that may be above `floor` in either model. A NaN may be. */
export function listLive(
  outputs: usize,
  width: i32,
  floor: f32,
  uncertainty: f32,
  sizes: usize,
  live: usize,
): void {
  const floors = f32x4.splat(floor);
  const uncertainties = f32x4.splat(uncertainty);
  const last = (<usize>((width - 1) >> 2)) << 4;
  let count = 0;
  for (let at: usize = 0; at !== last; at += 16) {
    const dead = deadOf(outputs + at, sizes + at, floors, uncertainties);
    count = inline.always(append(live, count, at, v128.not(dead)));
  }
  const dead = deadOf(outputs + last, sizes + last, floors, uncertainties);
  store<i32>(live, append(live, count, last, v128.andnot(firstLanes(width - <i32>(last >> 2)), dead)));
}

function extreme(lower: v128, upper: v128, values: v128): v128 {
  return f32x4.pmax(f32x4.mul(lower, values), f32x4.mul(upper, values));
}

/** The most that `sign · h · values` can be for h within the intervals. */
export function extremeDot(lower: usize, upper: usize, list: usize, sign: f32): f32 {
  const signs = f32x4.splat(sign);
  const end = list + 16 + (load<i32>(list) << 5);
  let sum = f32x4.splat(0);
  for (let entry = list + 16; entry < end; entry += 32) {
    const at = load<u32>(entry);
    const signed = f32x4.mul(v128.load(entry, 16), signs);
    sum = f32x4.add(sum, extreme(v128.load(lower + at), v128.load(upper + at), signed));
  }
  return laneSum(sum);
}

/**
 * Four sums over the live outputs. With G the larger magnitude of g, they are Σ G·errorNorm,
 * Σ (G·errorNorm)², Σ G·size and the most of `sign · g · shifts`.
 */
export function liveSums(
  live: usize,
  sizes: usize,
  errorNorms: usize,
  shifts: usize,
  lower: usize,
  upper: usize,
  sign: f32,
  sums: usize,
): void {
  const end = live + 16 + (load<i32>(live) << 5);
  let linear = f32x4.splat(0);
  let squares = linear;
  let sized = linear;
  let shifted = linear;
  for (let entry = live + 16; entry < end; entry += 32) {
    const at = load<u32>(entry);
    const least = v128.and(v128.load(lower + at), v128.load(entry, 16));
    const most = v128.and(v128.load(upper + at), v128.load(entry, 16));
    const magnitude = f32x4.pmax(f32x4.neg(least), most);
    const error = f32x4.mul(magnitude, v128.load(errorNorms + at));
    linear = f32x4.add(linear, error);
    squares = f32x4.add(squares, f32x4.mul(error, error));
    sized = f32x4.add(sized, f32x4.mul(magnitude, v128.load(sizes + at)));
    shifted = f32x4.add(shifted, extreme(least, most, f32x4.mul(v128.load(shifts + at), f32x4.splat(sign))));
  }
  store<f32>(sums, laneSum(linear));
  store<f32>(sums, laneSum(squares), 4);
  store<f32>(sums, laneSum(sized), 8);
  store<f32>(sums, laneSum(shifted), 12);
}
