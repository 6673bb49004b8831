import type { LinearStage } from '../graph/stages.ts';
import { clippedNormal } from '../tensor/density.ts';
import type { Random } from '../tensor/random.ts';
import { clamp } from '../tensor/scalar.ts';
import type { Curve } from './curves.ts';

/** What is believed of one element when there is no data. The elements of a channel share one. */
export interface Spread {
  readonly mean: number;
  readonly variance: number;
  readonly lower: number;
  readonly upper: number;
  draw(random: Random): number;
}

/** A range reaches this many deviations from the mean. */
const REACH = 6;
const QUADRATURE = Array.from({ length: 97 }, (_, point) => (point - 48) / 8);

export function normalSpread(mean: number, signedDeviation: number): Spread {
  const deviation = Math.abs(signedDeviation);
  const [lower, upper] = [mean - REACH * deviation, mean + REACH * deviation];
  return {
    mean,
    variance: deviation ** 2,
    lower,
    upper,
    draw: (random) => mean + deviation * random.normal(),
  };
}

/** The moments take the input to be normal. They are exact for a clamp, and by quadrature otherwise. */
export function curvedSpread(input: Spread, { at, clamp: limits }: Curve): Spread {
  const deviation = Math.sqrt(input.variance);
  const draw = (random: Random): number => at(input.draw(random));
  if (limits) {
    return {
      ...clippedNormal(input.mean, deviation, ...limits),
      lower: at(input.lower),
      upper: at(input.upper),
      draw,
    };
  }
  let [mass, first, second] = [0, 0, 0];
  for (const z of QUADRATURE) {
    const [weight, y] = [
      Math.exp((-z * z) / 2),
      at(clamp(input.mean + deviation * z, input.lower, input.upper)),
    ];
    [mass, first, second] = [mass + weight, first + weight * y, second + weight * y * y];
  }
  const reached = QUADRATURE.map((_, i) =>
    at(input.lower + ((input.upper - input.lower) * i) / (QUADRATURE.length - 1)),
  );
  const mean = first / mass;
  const variance = Math.max(second / mass - mean * mean, 0);
  return { mean, variance, lower: Math.min(...reached), upper: Math.max(...reached), draw };
}

interface Addend {
  readonly spread: Spread;
  readonly weight: number;
}

/** Branches are taken to be independent. Within a branch, as in a mean over a channel, elements move together. */
function summedSpread(addends: readonly Addend[], offset: number): Spread {
  const sum = (part: (addend: Addend) => number): number =>
    addends.reduce((total, addend) => total + part(addend), 0);
  const mean = offset + sum(({ spread, weight }) => weight * spread.mean);
  const variance = sum(({ spread, weight }) => weight * weight * spread.variance);
  const reach = addends.length > 1 ? REACH * Math.sqrt(variance) : Infinity;
  return {
    mean,
    variance,
    lower: Math.max(
      offset + sum(({ spread, weight }) => weight * (weight > 0 ? spread.lower : spread.upper)),
      mean - reach,
    ),
    upper: Math.min(
      offset + sum(({ spread, weight }) => weight * (weight > 0 ? spread.upper : spread.lower)),
      mean + reach,
    ),
    draw: (random) => offset + sum(({ spread, weight }) => weight * spread.draw(random)),
  };
}

/** Carries each input's spreads through sums, copies and pooling. */
export function linearSpreads(
  { terms, offset }: Pick<LinearStage, 'terms' | 'offset'>,
  inputs: readonly Spread[][],
): Spread[] {
  const spreads: Spread[] = [];
  let previous: Addend[] = [];
  for (let row = 0; row < offset.length; row++) {
    const addends: { spread: Spread; weight: number }[] = [];
    for (let term = 0; term < terms.length; term++) {
      const { map } = terms[term];
      const start = addends.length;
      for (let tap = 0; tap < map.taps; tap++) {
        const column = map.inputs[map.inputStart[row] + tap];
        if (column < 0) continue;
        const [spread, weight] = [
          inputs[term][map.inputBase[row] + column],
          map.weights[map.weightStart[row] + tap],
        ];
        const last = addends[addends.length - 1];
        if (addends.length > start && last.spread === spread) last.weight += weight;
        else addends.push({ spread, weight });
      }
    }
    const repeats =
      offset[row] === offset[row - 1] &&
      addends.length === previous.length &&
      addends.every(
        ({ spread, weight }, i) => spread === previous[i].spread && weight === previous[i].weight,
      );
    spreads.push(repeats ? spreads[row - 1] : summedSpread(addends, offset[row]));
    previous = addends;
  }
  return spreads;
}
