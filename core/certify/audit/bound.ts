/** What an audit has counted of the answers that a statistical certificate vouched for. */
export interface AuditCounts {
  /** Given as the rung gave them. */
  unchecked: number;
  /** Picked by the coin, and answered by float instead. */
  checked: number;
  /** Checked, and found to differ from float. */
  caught: number;
}

/** The counts with what they show. */
export interface AuditBound extends Readonly<AuditCounts> {
  /** No more of the unchecked answers differed from float, at any time, whatever the inputs were. */
  readonly wrongAtMost: number;
  readonly confidence: number;
}

/** ln n!, by Stirling's series once that is exact to rounding. */
function logFactorial(n: number): number {
  if (n < 64) return n < 2 ? 0 : Math.log(n) + logFactorial(n - 1);
  const series = 1 / (12 * n) - 1 / (360 * n ** 3) + 1 / (1260 * n ** 5);
  return n * Math.log(n) - n + Math.log(2 * Math.PI * n) / 2 + series;
}

/** P(Binomial(tosses, share) ≤ heads), for `heads` below the mean, where the terms fall away downwards. */
function lowerTail(tosses: number, heads: number, share: number): number {
  const logWays = logFactorial(tosses) - logFactorial(heads) - logFactorial(tosses - heads);
  let term = Math.exp(logWays + heads * Math.log(share) + (tosses - heads) * Math.log1p(-share));
  let tail = 0;
  for (let k = heads; k >= 0 && term > tail * Number.EPSILON; k--) {
    tail += term;
    term *= (k * (1 - share)) / ((tosses - k + 1) * share);
  }
  return tail;
}

/**
 * Each wrong answer is caught with chance `share`, so those that escape before catch k + 1 are negative
 * binomial. That count may pass its bound with chance δ / ((k + 1)(k + 2)), and these chances sum to δ.
 */
export function auditBound(
  { unchecked, checked, caught }: AuditCounts,
  share: number,
  confidence: number,
): AuditBound {
  const allowed = (1 - confidence) / ((caught + 1) * (caught + 2));
  const holds = (escaped: number): boolean => {
    const tosses = escaped + caught + 1;
    return caught < tosses * share && lowerTail(tosses, caught, share) <= allowed;
  };
  let [low, high] = [0, unchecked];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (holds(middle)) high = middle;
    else low = middle + 1;
  }
  return { unchecked, checked, caught, wrongAtMost: high, confidence };
}
