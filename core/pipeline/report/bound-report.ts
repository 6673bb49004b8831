import type { Certificate } from '../../certify/certificate.ts';
import { byClass, type GlobalBound } from '../../certify/global/bound.ts';
import type { Measurement } from '../job/measure.ts';
import type { GlobalReport, RungReport } from './report.ts';

/** One list for each class, of what its rivals have. */
export function byPair<T>(pairs: ArrayLike<T>, classes: number): T[][] {
  return Array.from({ length: classes }, (_, top) =>
    Array.from({ length: classes }, (_, rival) => pairs[top * classes + rival]),
  );
}

/** Nine digits name any float32 exactly. */
function shortened(value: number): number {
  return Number(value.toPrecision(9));
}

function globalReport({ classes, bounds, regions, ...found }: GlobalBound, count: number): GlobalReport {
  const [propagation, lp] = [byClass(found.propagated, classes), byClass(found.relaxed, classes)];
  const sources = byPair(found.sources, classes);
  return {
    classes: byPair(bounds, classes)
      .slice(0, count)
      .map((rivals, top) => {
        const bound = Math.max(...rivals);
        const worst = found.disagreements.find((disagreement) => disagreement.class === top);
        return {
          bound,
          solver: sources[top][rivals.indexOf(bound)],
          byPropagation: propagation[top],
          beforeBranching: lp[top],
          rivals,
          rivalSolvers: sources[top],
          worstFound: worst && {
            margin: worst.margin,
            floatClass: worst.floatClass,
            input: Array.from(worst.input, shortened),
          },
        };
      }),
    regions: regions && regions.bounds.length / bounds.length,
  };
}

/** What a rung's report says of its global bound. */
export function boundReport({ global, unbounded }: Certificate, classes: number): Partial<RungReport> {
  return {
    qef: global && byClass(global.bounds, global.classes).slice(0, classes),
    global: global && globalReport(global, classes),
    unbounded,
  };
}

/**
 * The margins that a rung usually needs. A global bound states them; where another certificate asks less,
 * they are the margin below which as many of the `typical` rows lie as went unproved.
 */
export function neededMarginsOf(
  { global, perInput }: Certificate,
  classes: number,
  typical?: Measurement,
): number[] | undefined {
  const stated = global && byClass(global.bounds, global.classes).slice(0, classes);
  if (!typical || !(perInput || global?.regions)) return stated;
  const unproved = typical.proved.filter((proved) => !proved).length;
  const usual = typical.leastMargins.toSorted()[unproved - 1] ?? 0;
  return Array.from({ length: classes }, (_, top) => Math.min(usual, stated?.[top] ?? Infinity));
}
