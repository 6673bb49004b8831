/*
 * The error of a margin is Σ (g·e + h·r): e is what a layer's quantized weights add, r is what a
 * grid adds, and g and h are the margin's sensitivities there, known up to intervals.
 * docs/per-input-bound.md derives what is stored here.
 */

/**
 * A bound, as non-negative coefficients of what a run measures: 1, then for each site the length of
 * its rounding errors r and the length of v, its distance from its centre.
 */
export type LinearBound = Float64Array;

export interface Float32Intervals {
  readonly lower: Float32Array;
  readonly upper: Float32Array;
}

/** A value that is measured: an input, a quantized value, or what a layer reads. Arrays are row-major. */
export interface Site {
  readonly value: string;
  readonly centre: Float32Array;
  /** Positive. Dividing v by it evens out its elements, which makes Cauchy–Schwarz tighter. */
  readonly spread: Float32Array;
}

/** Arrays have one element for each of the layer's outputs. */
export interface LayerBounds {
  readonly site: number;
  readonly output: string;
  /** Below this a clamping activation is flat, so an output certain to be there adds no error. */
  readonly floor: number;
  /** An output's error is at most `size · uncertainty + leeway`. */
  readonly sizes: Float32Array;
  readonly uncertainty: LinearBound;
  readonly leeway: number;
  /** Its float32 rounding, in both models, is at most `size · rounding`. */
  readonly rounding: LinearBound;
  /** The lengths of the rows of ΔW · diag(spread). */
  readonly errorNorms: Float32Array;
  /** Bounds the spectral norm of that matrix once each row is divided by its length. */
  readonly coherence: number;
  /** The error e that the quantized weights and bias add when the input is at its centre. */
  readonly shifts: Float32Array;
}

/** The sensitivities of one score, or of the difference of two. They also serve its negative. */
export interface Direction {
  /** The whole bound from the measured lengths alone. */
  readonly quick: LinearBound;
  /** The part of the detailed bound that is not summed element by element: mostly float32 rounding. */
  readonly rest: LinearBound;
  /** h, for each site that has a grid: how much the margin moves with each of its rounding errors. */
  readonly sites: readonly (Float32Intervals | null)[];
  readonly layers: readonly {
    /** g: how much the margin moves with each of the layer's outputs. */
    readonly outputs: Float32Intervals;
    /** ΔWᵀg: how much the weights' errors move the margin, for each of the layer's inputs. */
    readonly inputs: Float32Intervals;
    /** The most of g · shifts, and of its negative. */
    readonly shift: readonly [number, number];
  }[];
}

export interface PerInputCertificate {
  readonly sites: readonly Site[];
  readonly layers: readonly LayerBounds[];
  /** Bounds the length of the scores' error. */
  readonly scoreError: LinearBound;
  /** Bounds the length of every value of the reference. */
  readonly magnitude: LinearBound;
  /** One direction for each pair of classes, in `pairIndex` order; otherwise one for each score. */
  readonly paired: boolean;
  readonly directions: readonly Direction[];
}

/** The direction `score[high] − score[low]`, for `low < high`. */
export function pairIndex(low: number, high: number): number {
  return (high * (high - 1)) / 2 + low;
}

/** `Σ factor · form`. */
export function combined(
  length: number,
  ...terms: (readonly [factor: number, form: LinearBound])[]
): LinearBound {
  const sum = new Float64Array(length);
  for (const [factor, form] of terms) for (let i = 0; i < length; i++) sum[i] += factor * form[i];
  return sum;
}

/** The form of one measurement. */
export function unit(length: number, index: number): LinearBound {
  return new Float64Array(length).fill(1, index, index + 1);
}

export const ONE = 0;
export const errorAt = (site: number): number => 1 + 2 * site;
export const distanceAt = (site: number): number => 2 + 2 * site;

/** The float32 values just outside, so that storing a bound never tightens it. */
export function roundedUp(values: ArrayLike<number>): Float32Array {
  return new Float32Array(values.length).map(
    (_, i) => values[i] + Math.abs(values[i]) * 2 ** -22 + 2 ** -100,
  );
}

export function roundedOutward({
  lower,
  upper,
}: {
  lower: Float64Array;
  upper: Float64Array;
}): Float32Intervals {
  return { lower: roundedUp(lower.map((x) => -x)).map((x) => -x), upper: roundedUp(upper) };
}
