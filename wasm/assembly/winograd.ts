import { STRIP_PATCHES } from '../product';
import { Finish, finish } from './finish';
import { Product, panelBytesOf, sumTiles } from './tiles';

/*
 * Winograd's F(2×2, 3×3), as in Lavin and Gray (2016), equations 7 and 8: a patch of 2×2 outputs is
 * Aᵀ[(G g Gᵀ) ⊙ (Bᵀ d B)]A, which takes 16 multiplications where the plain sum takes 36. With 2G in place
 * of G everything is an integer, and the result is exactly four times the plain sum. In floats it would round
 * differently, so it is for codes alone.
 */

/** Its `Product` multiplies the transformed patches: sixteen panels, one for each place, make eight channels. */
@unmanaged
export class Winograd {
  /** `[patch, 4, 4]`: the address of each input position, or of zeros. */
  windows: usize;
  /** `[patch, 2, 2]`: output rows. */
  outputs: usize;
  /** Of one place of a transformed patch, in whole vectors. */
  placeBytes: i32;
  /** Room for the products of a strip, as `[place, patch, 8]`. */
  products: usize;
}

/** One line of Bᵀd, times B. */
function storeLine(target: usize, placeBytes: usize, a: v128, b: v128, c: v128, d: v128): void {
  v128.store(target, i16x8.sub(a, c));
  v128.store(target + placeBytes, i16x8.add(b, c));
  v128.store(target + 2 * placeBytes, i16x8.sub(c, b));
  v128.store(target + 3 * placeBytes, i16x8.sub(b, d));
}

function transformPatch(window: usize, target: usize, placeBytes: usize): void {
  const lineBytes = 4 * placeBytes;
  for (let at: usize = 0; at < placeBytes; at += 16, target += 16) {
    const b0 = v128.load(at + load<u32>(window, 16));
    const b1 = v128.load(at + load<u32>(window, 20));
    const b2 = v128.load(at + load<u32>(window, 24));
    const b3 = v128.load(at + load<u32>(window, 28));
    const c0 = v128.load(at + load<u32>(window, 32));
    const c1 = v128.load(at + load<u32>(window, 36));
    const c2 = v128.load(at + load<u32>(window, 40));
    const c3 = v128.load(at + load<u32>(window, 44));
    const a0 = i16x8.sub(v128.load(at + load<u32>(window)), c0);
    const a1 = i16x8.sub(v128.load(at + load<u32>(window, 4)), c1);
    const a2 = i16x8.sub(v128.load(at + load<u32>(window, 8)), c2);
    const a3 = i16x8.sub(v128.load(at + load<u32>(window, 12)), c3);
    inline.always(storeLine(target, placeBytes, a0, a1, a2, a3));
    inline.always(
      storeLine(
        target + lineBytes,
        placeBytes,
        i16x8.add(b0, c0),
        i16x8.add(b1, c1),
        i16x8.add(b2, c2),
        i16x8.add(b3, c3),
      ),
    );
    inline.always(
      storeLine(
        target + 2 * lineBytes,
        placeBytes,
        i16x8.sub(c0, b0),
        i16x8.sub(c1, b1),
        i16x8.sub(c2, b2),
        i16x8.sub(c3, b3),
      ),
    );
    const d0 = i16x8.sub(b0, v128.load(at + load<u32>(window, 48)));
    const d1 = i16x8.sub(b1, v128.load(at + load<u32>(window, 52)));
    const d2 = i16x8.sub(b2, v128.load(at + load<u32>(window, 56)));
    const d3 = i16x8.sub(b3, v128.load(at + load<u32>(window, 60)));
    inline.always(storeLine(target + 3 * lineBytes, placeBytes, d0, d1, d2, d3));
  }
}

/** The two columns of Aᵀ, on four values. Sums may wrap on the way; the last one does not. */
function firstOutput(a: v128, b: v128, c: v128): v128 {
  return i32x4.add(i32x4.add(a, b), c);
}

function secondOutput(b: v128, c: v128, d: v128): v128 {
  return i32x4.sub(i32x4.sub(b, c), d);
}

/** Four channels of one patch, from its sixteen products to its four sums. */
function restorePatch(products: usize, placeBytes: usize, sums: usize): void {
  const lineBytes = 4 * placeBytes;
  const second = products + placeBytes;
  const third = second + placeBytes;
  const fourth = third + placeBytes;
  let b = v128.load(second);
  let c = v128.load(third);
  const left0 = firstOutput(v128.load(products), b, c);
  const right0 = secondOutput(b, c, v128.load(fourth));
  b = v128.load(second + lineBytes);
  c = v128.load(third + lineBytes);
  const left1 = firstOutput(v128.load(products + lineBytes), b, c);
  const right1 = secondOutput(b, c, v128.load(fourth + lineBytes));
  b = v128.load(second + 2 * lineBytes);
  c = v128.load(third + 2 * lineBytes);
  const left2 = firstOutput(v128.load(products + 2 * lineBytes), b, c);
  const right2 = secondOutput(b, c, v128.load(fourth + 2 * lineBytes));
  b = v128.load(second + 3 * lineBytes);
  c = v128.load(third + 3 * lineBytes);
  const left3 = firstOutput(v128.load(products + 3 * lineBytes), b, c);
  const right3 = secondOutput(b, c, v128.load(fourth + 3 * lineBytes));
  v128.store(sums, i32x4.shr_s(firstOutput(left0, left1, left2), 2));
  v128.store(sums, i32x4.shr_s(firstOutput(right0, right1, right2), 2), 32);
  v128.store(sums, i32x4.shr_s(secondOutput(left1, left2, left3), 2), 64);
  v128.store(sums, i32x4.shr_s(secondOutput(right1, right2, right3), 2), 96);
}

export function convolvePatches(w: Winograd, p: Product, f: Finish, patches: i32): void {
  for (let first = 0; first < patches; first += STRIP_PATCHES) {
    const count = min(STRIP_PATCHES, patches - first);
    const padded = (count + 3) & ~3;
    for (let patch = 0; patch < count; patch++) {
      transformPatch(
        w.windows + ((first + patch) << 6),
        p.input + load<u32>(p.rows + (patch << 2)),
        w.placeBytes,
      );
    }
    const products = w.products;
    const sums = f.sums;
    let weights = p.weights;
    for (let channel = 0; channel < f.channels; channel += 8, weights += 16 * panelBytesOf<i16>(p)) {
      sumTiles<i16>(p, p.rows, padded, weights, 16, w.placeBytes, products);
      for (let half = 0; half < 2 * count; half++) {
        inline.always(
          restorePatch(products + (half << 4), padded << 5, sums + ((half >> 1) << 7) + ((half & 1) << 4)),
        );
      }
      finish<i16>(f, 0, w.outputs + (first << 4), 0, 4 * count, channel, min(channel + 8, f.channels));
    }
  }
}
