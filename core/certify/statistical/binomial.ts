/** The fewest rows that can support a promise: that many, and no disagreement among them. */
export function rowsNeeded(rate: number, confidence: number): number {
  return Math.ceil(Math.log1p(-confidence) / Math.log1p(-rate));
}

/** The lowest rate that `rows` with no disagreement support, rounded up to a hundredth of a percent. */
export function rateSupportedBy(rows: number, confidence: number): number {
  return (Math.floor(-1e4 * Math.expm1(Math.log1p(-confidence) / rows)) + 1) / 1e4;
}

/**
 * The most disagreements among `rows` that still reject a true rate of `rate` or more: the largest k with
 * P(Binomial(rows, rate) ≤ k) ≤ 1 − confidence. −1 when even none would not.
 */
export function toleratedDisagreements(rows: number, rate: number, confidence: number): number {
  // Terms are carried as logarithms, because the first ones underflow when rows are many.
  let logTerm = rows * Math.log1p(-rate);
  let tail = 0;
  for (let k = 0; k < rows; k++) {
    tail += Math.exp(logTerm);
    if (tail > 1 - confidence) return k - 1;
    logTerm += Math.log(((rows - k) * rate) / ((k + 1) * (1 - rate)));
  }
  return rows - 1;
}

/**
 * The lowest threshold that at most `tolerated` of the `scores` exceed. The chance of exceeding a threshold
 * only falls as it rises, so this choice is one order statistic and needs no correction for the search.
 */
export function thresholdOver(scores: readonly number[], tolerated: number): number {
  return scores.toSorted((a, b) => b - a)[tolerated] ?? 0;
}
