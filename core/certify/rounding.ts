/** The unit roundoff of float32. */
export const ROUNDOFF = 2 ** -24;

/** Covers every value that underflows, or that a processor flushes to zero, in a whole model. */
export const UNDERFLOW = 1e-17;

/** The relative error that `roundings` float32 roundings can build up, in any order. */
export function gamma(roundings: number): number {
  const error = roundings * ROUNDOFF;
  return error < 0.5 ? error / (1 - error) : Number.POSITIVE_INFINITY;
}
