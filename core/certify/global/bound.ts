import type { Domain } from '../../rung-job.ts';
import { leafOf, type Regions } from './regions.ts';

export const GLOBAL_BOUND_FORMAT = 2;

export type BoundSource = 'propagation' | 'lp' | 'milp' | 'regions';

/** A real input on which the rung gives `class`, by `margin`, and the float model gives `floatClass`. */
export interface Disagreement {
  readonly class: number;
  readonly floatClass: number;
  readonly margin: number;
  /** After preprocessing. */
  readonly input: Float32Array;
}

/**
 * CoMPAQt's certificate. For an input in `domain`, the float model gives the rung's class whenever the
 * rung's margin over every rival exceeds `bounds[class · classes + rival]`.
 */
export interface GlobalBound {
  readonly format: number;
  readonly classes: number;
  /**
   * Set for rules other than the best class. Each bound is then the most by which the rung overstates that
   * margin anywhere. `classes` may count one more, the last, whose score is zero.
   */
  readonly boundsErrors?: true;
  readonly domain: Domain;
  readonly bounds: Float64Array;
  /** Tighter bounds for parts of the domain. */
  readonly regions?: Regions;
  /** What each bound was by propagation alone, and after the LPs but before any branching on it. */
  readonly propagated: Float64Array;
  readonly relaxed: Float64Array;
  readonly sources: readonly BoundSource[];
  /** The worst that a search found, for each class that it found any for. */
  readonly disagreements: readonly Disagreement[];
}

/** All of a global bound that answering needs. */
export type ServedBound = Pick<GlobalBound, 'domain' | 'bounds' | 'regions'>;

/** Copies, since a loaded certificate's arrays are views that would keep all its bytes in memory. */
export function servedBound({ domain, bounds, regions }: GlobalBound): ServedBound {
  return {
    domain: { lower: domain.lower.slice(), upper: domain.upper.slice() },
    bounds: bounds.slice(),
    regions: regions && {
      axes: regions.axes.slice(),
      links: regions.links.slice(),
      bounds: regions.bounds.slice(),
    },
  };
}

/** The largest of each class's pair bounds: the paper's QEF bound. */
export function byClass(pairs: Float64Array, classes: number): number[] {
  return Array.from({ length: classes }, (_, top) =>
    Math.max(...pairs.subarray(top * classes, (top + 1) * classes)),
  );
}

/** The pair bounds that hold for the row at `offset`, or undefined outside the domain. A NaN is outside. */
export function boundsAt(
  { domain, bounds, regions }: ServedBound,
  values: Float32Array,
  offset: number,
): ArrayLike<number> | undefined {
  const { lower, upper } = domain;
  for (let i = 0; i < lower.length; i++) {
    if (!(values[offset + i] >= lower[i] && values[offset + i] <= upper[i])) return undefined;
  }
  if (!regions) return bounds;
  const leaf = leafOf(regions, domain, values.subarray(offset, offset + lower.length));
  return bounds.map((bound, pair) => Math.min(bound, regions.bounds[leaf * bounds.length + pair]));
}

/**
 * The margin of `top` over the rival that is hardest to rule out, and what it has to exceed for a proof.
 * The row lies at `offset` of `values`; `scores` are the rung's, and `sign` is −1 when the lowest wins.
 */
export function hardestRival(
  certificate: ServedBound,
  values: Float32Array,
  offset: number,
  scores: Float64Array,
  sign: number,
  top: number,
): [margin: number, bound: number] {
  const bounds = boundsAt(certificate, values, offset);
  const hardest: [number, number] = [Infinity, 0];
  for (let rival = 0; rival < scores.length; rival++) {
    if (rival === top) continue;
    const margin = sign * (scores[top] - scores[rival]);
    const bound = bounds?.[top * scores.length + rival] ?? Infinity;
    if (!Number.isFinite(margin)) return [0, Infinity];
    if (margin - bound < hardest[0] - hardest[1]) [hardest[0], hardest[1]] = [margin, bound];
  }
  return hardest;
}
