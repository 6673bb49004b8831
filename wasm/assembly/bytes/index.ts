import { Finish } from '../finish';
import { multiplyStrips, Product } from '../tiles';

/*
 * Where one instruction multiplies and adds sixteen bytes (VNNI on x86, SDOT on ARM), it is twice as fast as the
 * 16-bit dot product. WASM reaches it through the relaxed dot product, whose second operand may be read as signed
 * or unsigned, and whose pairs may saturate. An engine must always do the same, so `dotOf` can find out which.
 */

/** The relaxed dot product of four equal weights and four equal inputs. */
export function dotOf(weight: i32, input: i32): i32 {
  const sums = i32x4.relaxed_dot_i8x16_i7x16_add_s(
    i8x16.splat(<i8>weight),
    i8x16.splat(<i8>input),
    i32x4.splat(0),
  );
  return i32x4.extract_lane(sums, 0);
}

/** Writes the low byte of each 16-bit code plus `offset`. */
export function narrowCodes(codes: usize, bytes: usize, count: i32, offset: i32): void {
  const offsets = i8x16.splat(<i8>offset);
  const lowBytes = i16x8.splat(255);
  for (const end = bytes + count; bytes < end; codes += 32, bytes += 16) {
    const low = v128.and(v128.load(codes), lowBytes);
    const high = v128.and(v128.load(codes, 16), lowBytes);
    v128.store(bytes, i8x16.add(i8x16.narrow_i16x8_u(low, high), offsets));
  }
}

export function multiplyBytes(product: Product, finish: Finish, rowCount: i32): void {
  multiplyStrips<i8>(product, finish, rowCount);
}
