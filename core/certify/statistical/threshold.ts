import { thresholdOver, toleratedDisagreements } from './binomial.ts';
import type { RatePromise } from './promise.ts';

/** The cautious threshold is this many times the typical error of a small margin. */
const CAUTION = 4;
/** Errors grow with margins, and only the rows of small margin can flip. */
const CLOSEST_SHARE = 1 / 4;

/** A rung answers when its margin exceeds `threshold`. The promise is the whole ladder's, not one rung's. */
export interface StatisticalCertificate extends RatePromise {
  readonly threshold: number;
  /** The held-out rows, and how many of them some rung would answer unlike float. */
  readonly rows: number;
  readonly disagreements: number;
}

/** What a model made of each held-out row. */
export interface HeldOutResults {
  readonly classes: Int32Array;
  readonly outcomes?: Float64Array;
  readonly margins: Float32Array;
}

const keysOf = ({ outcomes, classes }: HeldOutResults): Float64Array | Int32Array => outcomes ?? classes;

/**
 * The root mean square, over the rows that the rung finds closest, of its margin less float's margin for
 * the same outcome. Where float decides otherwise, that margin is taken as the negative of float's own.
 */
function marginError(float: HeldOutResults, rung: HeldOutResults): number {
  const [wanted, given] = [keysOf(float), keysOf(rung)];
  const usable = [...rung.margins.keys()].filter((row) =>
    Number.isFinite(rung.margins[row] + float.margins[row]),
  );
  const closest = usable
    .sort((a, b) => rung.margins[a] - rung.margins[b])
    .slice(0, Math.ceil(CLOSEST_SHARE * usable.length));
  const errorAt = (row: number): number =>
    rung.margins[row] - (given[row] === wanted[row] ? 1 : -1) * float.margins[row];
  return Math.sqrt(closest.reduce((sum, row) => sum + errorAt(row) ** 2, 0) / Math.max(1, closest.length));
}

/**
 * One certificate for each rung. The tested thresholds keep fixed ratios, halving with each added bit, so
 * that a single number is fitted. A row counts against it if any rung would answer it wrongly, which covers
 * every order that the rungs may be tried in. Caution only raises a threshold, so the promise still holds.
 */
export function fitThresholds(
  float: HeldOutResults,
  rungs: readonly (HeldOutResults & { readonly bits: number })[],
  promise: RatePromise,
): StatisticalCertificate[] {
  const wanted = keysOf(float);
  const rows = wanted.length;
  const wrongMargin = (rung: HeldOutResults, row: number): number =>
    keysOf(rung)[row] === wanted[row] ? 0 : rung.margins[row] || 0;
  const scores = Array.from(wanted, (_, row) =>
    Math.max(...rungs.map((rung) => wrongMargin(rung, row) * 2 ** rung.bits)),
  ).filter((score) => score > 0);
  const level = thresholdOver(scores, toleratedDisagreements(rows, promise.rate, promise.confidence));
  const thresholds = rungs.map((rung) =>
    Math.max(level / 2 ** rung.bits, promise.cautious ? CAUTION * marginError(float, rung) : 0),
  );
  const disagreements = wanted.filter((_, row) =>
    rungs.some((rung, index) => wrongMargin(rung, row) > thresholds[index]),
  ).length;
  return thresholds.map((threshold) => ({ ...promise, threshold, rows, disagreements }));
}
