import { norm } from '../../tensor/norm.ts';
import {
  type Direction,
  errorAt,
  type Float32Intervals,
  type LinearBound,
  type PerInputCertificate,
  pairIndex,
} from './certificate.ts';

/** One bound for all of a class's rivals. Rounding errors count in `rest`, by their length alone. */
export interface SharedBound {
  readonly quick: LinearBound;
  readonly rest: LinearBound;
  /**
   * For each layer, intervals that hold every rival's g, signed for the margin of this class over that
   * rival.
   */
  readonly outputs: readonly Float32Intervals[];
}

function restWithSites({ rest, sites }: Direction): LinearBound {
  const form = rest.slice();
  for (const [site, h] of sites.entries()) {
    if (h) form[errorAt(site)] += norm(h.upper.map((upper, i) => Math.max(upper, -h.lower[i])));
  }
  return form;
}

/**
 * For each class; none when there are too few rivals for sharing to pay. `sign` is −1 when the lowest
 * score wins.
 */
export function sharedBounds(
  { paired, directions, layers }: PerInputCertificate,
  classes: number,
  sign: number,
): SharedBound[] {
  if (!paired || classes < 4) return [];
  const rests = directions.map(restWithSites);
  const most = (forms: LinearBound[]): LinearBound =>
    forms.reduce((a, b) => a.map((x, i) => Math.max(x, b[i])));
  return Array.from({ length: classes }, (_, top) => {
    const rivals = [...Array(classes).keys()].filter((rival) => rival !== top);
    const pairs = rivals.map((rival) => pairIndex(Math.min(top, rival), Math.max(top, rival)));
    const outputs = layers.map(({ sizes: { length } }, layer): Float32Intervals => {
      const lower = new Float32Array(length).fill(Number.POSITIVE_INFINITY);
      const upper = new Float32Array(length).fill(Number.NEGATIVE_INFINITY);
      for (const [index, pair] of pairs.entries()) {
        const g = directions[pair].layers[layer].outputs;
        const turn = top > rivals[index] ? sign : -sign;
        for (let i = 0; i < length; i++) {
          lower[i] = Math.min(lower[i], turn * g.lower[i], turn * g.upper[i]);
          upper[i] = Math.max(upper[i], turn * g.lower[i], turn * g.upper[i]);
        }
      }
      return { lower, upper };
    });
    const quick = most(pairs.map((pair) => directions[pair].quick));
    return { quick, rest: most(pairs.map((pair) => rests[pair])), outputs };
  });
}
