import { SurequantError } from '../errors.ts';
import { type Layer, tapsOf } from '../graph/layer.ts';
import type { IntegerGrid, IntegerWeights } from '../grids/grid.ts';
import { scaleIndexer } from '../grids/integer.ts';

export const MAX_SUM = 2 ** 31 - 1;

/** One pass of an integer kernel over a layer. Its int32 sums cannot overflow, whatever the input. */
export interface Term {
  /** `[channels, fanIn]`, less their zero points. Only input channels `from` to `to` count. */
  readonly codes: Int8Array | Int16Array;
  readonly from: number;
  readonly to: number;
  /** What one code is worth, per channel. */
  readonly scales: Float64Array;
  /** The extremes of the codes that count, and zero. */
  readonly lowest: number;
  readonly highest: number;
  /** No sum is further from zero. */
  readonly largestSum: number;
}

/** The furthest from zero that a code less its zero point can be. */
export function largestCodeOf({ min, max, zeroPoint }: IntegerGrid): number {
  return Math.max(max - zeroPoint, zeroPoint - min);
}

/** Splits a layer's weights by order and block, and further until no sum can overflow. */
export function termsOf(layer: Layer, orders: readonly IntegerWeights[], input: IntegerGrid): Term[] {
  const { channels, fanIn } = layer;
  const taps = tapsOf(layer);
  const inputs = fanIn / taps;
  const largestInput = largestCodeOf(input);

  const split = (term: Pick<Term, 'codes' | 'from' | 'to' | 'scales'>): Term[] => {
    const { codes, from, to, scales } = term;
    let [largestSum, lowest, highest] = [0, 0, 0];
    for (let channel = 0; channel < channels; channel++) {
      let sum = 0;
      for (let i = channel * fanIn + from * taps; i < channel * fanIn + to * taps; i++) {
        sum += Math.abs(codes[i]);
        lowest = Math.min(lowest, codes[i]);
        highest = Math.max(highest, codes[i]);
      }
      largestSum = Math.max(largestSum, sum * largestInput);
    }
    const excess = largestSum / MAX_SUM;
    if (excess <= 1) return [{ ...term, lowest, highest, largestSum }];
    const largestCode = Math.max(highest, -lowest);
    // Splitting the inputs is nearly free; splitting each weight into digits doubles the work.
    if (to - from > 1 && (largestCode < 256 || (to - from) * taps > 32 * excess)) {
      const middle = from + Math.max(1, 2 * Math.floor((to - from) / 4));
      return [...split({ ...term, to: middle }), ...split({ ...term, from: middle })];
    }
    if (largestCode < 2) {
      throw new SurequantError(
        'too_large',
        `Layer "${layer.name}" has too large a kernel for 32-bit sums; use fewer activation bits or exclude it.`,
      );
    }
    const radix = 2 ** Math.ceil(Math.log2(largestCode + 1) / 2);
    // Truncating keeps both digits on the weight's side of zero, so they add no rounding error by cancelling.
    const high = { ...term, codes: codes.map((code) => code / radix), scales: scales.map((s) => s * radix) };
    return [...split(high), ...split({ ...term, codes: codes.map((code) => code % radix) })];
  };

  return orders.flatMap((order) => {
    const { zeroPoints, blockSize = inputs } = order;
    const groupOf = scaleIndexer(order);
    const codes = zeroPoints
      ? Int16Array.from(order.codes).map((code, index) => code - zeroPoints[groupOf(index)])
      : order.codes;
    return Array.from({ length: Math.ceil(inputs / blockSize) }, (_, block) => {
      const from = block * blockSize;
      const scales = new Float64Array(channels).map((_, k) => order.scales[groupOf(k * fanIn + from * taps)]);
      return split({ codes, from, to: Math.min(from + blockSize, inputs), scales });
    }).flat();
  });
}
