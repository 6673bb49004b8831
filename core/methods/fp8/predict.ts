import { floatLevels } from '../../grids/float.ts';
import type { FloatFormat } from '../../grids/grid.ts';
import { difference } from '../../passes/logits.ts';
import { type Density, NORMAL, studentT, UNIFORM } from '../../tensor/density.ts';
import { norm } from '../../tensor/norm.ts';
import { clamp } from '../../tensor/scalar.ts';
import {
  type ExpectedError,
  expectedError,
  lloydMaxLevels,
  noiseOf,
  productNoise,
  sqnr,
} from './analytic.ts';

/** Beyond this width the cells are too narrow for their moments to survive rounding. */
export const WIDEST_PREDICTED = 8;

/** What the analysis expects of a tensor, taken as draws from the density nearest its kurtosis. */
export interface Prediction {
  readonly density: Density;
  readonly error: ExpectedError;
  /** The format's largest value, in the density's units. */
  readonly top: number;
}

/** `scales` has one entry for each part. Zeros are left out, since every format holds them. */
export function predict(
  parts: readonly Float32Array[],
  format: FloatFormat,
  scales: Float32Array,
): Prediction {
  let [count, fourth, logTop] = [0, 0, 0];
  for (const [index, part] of parts.entries()) {
    const values = part.filter((value) => value !== 0);
    if (values.length === 0) continue;
    const deviation = norm(values) / Math.sqrt(values.length);
    count += values.length;
    fourth += values.reduce((sum, value) => sum + (value / deviation) ** 4, 0);
    logTop += values.length * Math.log((scales[index] * format.largest) / deviation);
  }
  // A uniform variable has a kurtosis of 1.8, a normal one 3, and Student's t 3 + 6 / (ν − 4).
  const kurtosis = fourth / count || 3;
  const freedom = clamp(Math.round(4 + 6 / (kurtosis - 3)), 3, 24);
  const density = kurtosis < 2.4 ? UNIFORM : kurtosis < 3.3 ? NORMAL : studentT(freedom);
  const top = Math.exp(logTop / count || 0) * Math.sqrt(2 * density.moments(0, Infinity)[2]);
  const levels = Array.from(floatLevels(format), (level) => (level * top) / format.largest);
  return { density, top, error: expectedError(density, levels) };
}

/** To a tenth of a decibel; absent when there is no noise. */
function decibels(signal: number, noise: number): number | undefined {
  return signal > 0 && noise > 0 ? Math.round(10 * sqnr(signal, noise)) / 10 : undefined;
}

export function measuredSqnr(exact: Float32Array, rounded: Float32Array): number | undefined {
  return decibels(norm(exact) ** 2, norm(difference(exact, rounded)) ** 2);
}

/** The expected SQNR of the format, beside that of integers over the same range and of the best levels. */
export function describePrediction(
  { density, error, top }: Prediction,
  bits: number,
): Record<string, unknown> {
  const count = 2 ** (bits - 1);
  const under = (levels: number[]): number | undefined =>
    decibels(error.signal, noiseOf(expectedError(density, levels)));
  return {
    distribution: density.name,
    expectedSqnr: decibels(error.signal, noiseOf(error)),
    integerSqnr: under(Array.from({ length: count }, (_, code) => (code * top) / (count - 1))),
    lloydMaxSqnr: under(lloydMaxLevels(density, count)),
  };
}

export function describeProduct(weights: Prediction, inputs: Prediction): Record<string, unknown> {
  const signal = weights.error.signal * inputs.error.signal;
  const { exact, approximate } = productNoise(weights.error, inputs.error);
  return { productSqnr: decibels(signal, exact), approximateProductSqnr: decibels(signal, approximate) };
}
