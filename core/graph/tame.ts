/**
 * Folding must not hide an overflow or an underflow that the file, run as written, would meet. So factors are
 * merged only while every parameter on the way stays below the first limit, and no run of them multiplies
 * a value by more than the second.
 */
const LARGEST_PARAMETER = 2 ** 40;
export const LARGEST_GROWTH = 2 ** 16;

export function isTame(...arrays: readonly ArrayLike<number>[]): boolean {
  for (const values of arrays) {
    for (let i = 0; i < values.length; i++) if (!(Math.abs(values[i]) < LARGEST_PARAMETER)) return false;
  }
  return true;
}
