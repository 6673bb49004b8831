import type { Size } from './picture.ts';
import { type PictureTarget, sizeOfSides } from './target.ts';

/** As in `wasm/assembly/pictures/resample.ts`, and in Pillow. */
const WEIGHT_BITS = 22;

/** The stored pixels along one axis that make up one of the result's. */
export interface Taps {
  readonly first: number;
  readonly weights: readonly number[];
}

/** Each as its reach, and its weight at a distance within that. */
const FILTERS = {
  bilinear: { reach: 1, weigh: (x: number): number => 1 - x },
  bicubic: {
    reach: 2,
    weigh: (x: number): number => (x < 1 ? (1.5 * x - 2.5) * x * x + 1 : -0.5 * (((x - 5) * x + 8) * x - 4)),
  },
};

/** The size of an upright picture after torchvision's `Resize`. */
export function resizedSize({ width, height }: Size, resize: PictureTarget['resize']): Size {
  if (resize === undefined) return { width, height };
  if (typeof resize !== 'number') return sizeOfSides(resize);
  const short = Math.min(width, height);
  return { width: Math.floor((resize * width) / short), height: Math.floor((resize * height) / short) };
}

/** Where torchvision's `CenterCrop` starts. It rounds halves to even, and pads what is too small with black. */
function cropStart(length: number, kept: number): number {
  if (kept > length) return -Math.floor((kept - length) / 2);
  const half = Math.floor((length - kept) / 2);
  return half + ((length - kept) % 2) * (half % 2);
}

/**
 * One axis of resizing `stored` pixels to `resized` and keeping the central `kept`. The filter
 * widens as the picture shrinks, which is Pillow's antialiasing.
 */
export function tapsAlong(
  { stored, resized, kept, flipped }: { stored: number; resized: number; kept: number; flipped: boolean },
  interpolation: PictureTarget['interpolation'] = 'bilinear',
): Taps[] {
  const { reach, weigh } = FILTERS[interpolation];
  const scale = stored / resized;
  const widening = Math.max(scale, 1);
  const start = cropStart(resized, kept);
  return Array.from({ length: kept }, (_, index): Taps => {
    if (start + index < 0 || start + index >= resized) return { first: 0, weights: [] };
    const centre = (start + index + 0.5) * scale;
    const first = Math.max(0, Math.trunc(centre - reach * widening + 0.5));
    const end = Math.min(stored, Math.trunc(centre + reach * widening + 0.5));
    const exact: number[] = [];
    for (let at = first; at < end; at++) {
      const distance = Math.abs((at - centre + 0.5) * (1 / widening));
      exact.push(distance < reach ? weigh(distance) : 0);
    }
    const total = exact.reduce((sum, weight) => sum + weight, 0);
    const weights = exact.map((weight) =>
      Math.trunc((weight / total) * 2 ** WEIGHT_BITS + Math.sign(weight) / 2),
    );
    return flipped ? { first: stored - end, weights: weights.reverse() } : { first, weights };
  });
}
