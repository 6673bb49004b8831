import { required } from '../../errors.ts';
import { norm } from '../../tensor/norm.ts';
import type { Pairing } from '../pairing.ts';
import { gamma } from '../rounding.ts';
import type { Analysis } from './analysis.ts';
import {
  combined,
  type Direction,
  distanceAt,
  errorAt,
  type LinearBound,
  ONE,
  roundedOutward,
  unit,
} from './certificate.ts';
import { noSensitivity, pullBack, type Sensitivity } from './sensitivities.ts';

function magnitudes({ lower, upper }: Sensitivity): Float64Array {
  return upper.map((x, i) => Math.max(Math.abs(x), Math.abs(lower[i])));
}

function dot(a: Float64Array, b: ArrayLike<number>): number {
  return a.reduce((sum, x, i) => sum + x * b[i], 0);
}

/** Turns one direction's sensitivities into the tables that a run is checked against. */
export function directionOf(
  { grids }: Pairing,
  analysis: Analysis,
  sensitivities: ReadonlyMap<string, Sensitivity>,
): Direction {
  const { formLength } = analysis;
  const at = (value: string): Sensitivity => required(sensitivities.get(value), `sensitivity of ${value}`);
  const measured = (index: number): LinearBound => unit(formLength, index);
  const quick: [number, LinearBound][] = [];
  const both: [number, LinearBound][] = [...analysis.slack].map(([value, slack]) => [
    norm(magnitudes(at(value))),
    slack,
  ]);
  // The detailed sums are signed and in float32, so their rounding is relative to their terms' magnitudes.
  const summing: [number, LinearBound][] = [];

  const sites = analysis.sites.map(({ value, centre }, site) => {
    if (!grids.has(value)) return null;
    const length = norm(magnitudes(at(value)));
    quick.push([length, measured(errorAt(site))]);
    summing.push([length * gamma(centre.length + 8), measured(errorAt(site))]);
    return roundedOutward(at(value));
  });

  const layers = analysis.layers.map((layer) => {
    const outputs = at(layer.output);
    const inputs = noSensitivity(layer.difference.columns);
    pullBack(layer.difference, outputs, inputs);
    const [size, inputLength] = [magnitudes(outputs), norm(magnitudes(inputs))];
    const shiftSize = dot(size, layer.shifts.map(Math.abs));
    const weightFactor = Math.min(dot(size, layer.plainNorms), layer.plainGain * norm(size), inputLength);
    const distance = measured(distanceAt(layer.site));
    quick.push(
      [weightFactor, distance],
      [shiftSize, measured(ONE)],
      [dot(size, layer.sizes), layer.rounding],
    );
    both.push([dot(size, layer.biasRounding), measured(ONE)]);
    summing.push(
      [inputLength * gamma(inputs.lower.length + 8), distance],
      [shiftSize * gamma(size.length + 8), measured(ONE)],
    );
    const mostShift = (sign: number): number =>
      layer.shifts.reduce(
        (sum, x, k) => sum + Math.max(sign * x * outputs.lower[k], sign * x * outputs.upper[k]),
        0,
      );
    return {
      outputs: roundedOutward(outputs),
      inputs: roundedOutward(inputs),
      shift: [mostShift(1), mostShift(-1)] as const,
    };
  });

  return {
    quick: combined(formLength, ...quick, ...both),
    rest: combined(formLength, ...summing, ...both),
    sites,
    layers,
  };
}
