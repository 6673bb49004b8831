import type { Terms } from '../solver/program.ts';

/*
 * A twin is a float network (the reference) and its rung, side by side. A unit is one neuron of the
 * reference together with the same neuron of the rung. The files in this folder name its quantities so:
 *
 *   p  its float32 sum in the reference, and z = activation(p);
 *   t  its sum in the rung, already rounded to the next grid but not yet clipped, and ζ = clamp(t);
 *   δ = t − p and d = ζ − z.
 *
 * Zero lies on every grid, so rounding commutes with a ReLU and can be counted as part of the sum.
 * The reference's hidden channels are scaled as the rung's are.
 */

export interface Intervals {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
}

/** How the rung rounds a layer's values. Everything but `relative` counts in multiples of `scale`. */
export interface GridRounding {
  readonly scale: number;
  readonly lowest: number;
  readonly highest: number;
  /** A value moves by at most `absolute + relative · |value|`. */
  readonly absolute: number;
  readonly relative: number;
  /** True when every rounded value is a whole multiple of the scale. */
  readonly uniform: boolean;
}

/**
 * Units that read only earlier layers. The weights are in compressed sparse rows; row k is unit `start +
 * k`.
 */
export interface TwinLayer {
  /** The name of the graph's value that these sums make up. It is the same in every rung of a model. */
  readonly name: string;
  /** A `max` layer ignores its weights, and an `input` layer has no entries. */
  readonly kind: 'input' | 'sum' | 'max';
  readonly start: number;
  readonly size: number;
  readonly rowStarts: Int32Array;
  readonly sources: Int32Array;
  readonly weights: Float32Array;
  /** The rung's weight less the reference's. */
  readonly weightErrors: Float32Array;
  readonly biases: Float64Array;
  readonly biasErrors: Float64Array;
  /** Float32 rounding moves a sum by at most its roundoff times (Σ|weight · source| + bias magnitude). */
  readonly biasMagnitudes: Float64Array;
  readonly floatRoundoff: number;
  readonly rungRoundoff: number;
  /** Where a rung's weight is a sum of terms, the most that their magnitudes exceed its own by. */
  readonly cancellation: number;
  readonly relu: boolean;
  readonly rounding?: GridRounding;
}

export interface Twin {
  /** The first is the input. */
  readonly layers: readonly TwinLayer[];
  readonly units: number;
  /** Per class, the unit that holds its score, or −1 for a score that is always zero. */
  readonly scores: Int32Array;
  /** −1 when the lowest score wins. */
  readonly sign: 1 | -1;
  /** The reference surely prefers one class to another once its margin exceeds this. */
  readonly decisiveMargin: number;
  /** Set when each pair's bound is on the error of its margin anywhere, and not only where the two disagree. */
  readonly boundsErrors?: true;
}

/** The margin of class `top` over `rival`, as a weighted sum of units. */
export function marginTerms({ scores, sign }: Twin, top: number, rival: number): Terms {
  const terms: Terms = [
    [scores[top], sign],
    [scores[rival], -sign],
  ];
  return terms.filter(([unit]) => unit >= 0);
}

/** Where the rung's values of a layer are clamped from below, by its ReLU or its grid. */
export function floorOf({ relu, rounding }: TwinLayer): number {
  if (relu) return 0;
  return rounding ? rounding.lowest * rounding.scale : -Infinity;
}

export function ceilingOf({ rounding }: TwinLayer): number {
  return rounding ? rounding.highest * rounding.scale : Infinity;
}

export function unbounded(size: number): Intervals {
  return { lower: new Float64Array(size).fill(-Infinity), upper: new Float64Array(size).fill(Infinity) };
}

/** Intersects one interval with another. A NaN changes nothing. */
export function narrow(intervals: Intervals, index: number, lower: number, upper: number): void {
  if (lower > intervals.lower[index]) intervals.lower[index] = lower;
  if (upper < intervals.upper[index]) intervals.upper[index] = upper;
}

export function magnitudeAt({ lower, upper }: Intervals, index: number): number {
  return Math.max(-lower[index], upper[index]);
}
