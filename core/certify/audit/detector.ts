/*
 * A CUSUM of the promised rate against a worse one. Evidence is a log-likelihood ratio that is never let
 * below zero, so that a long good history buys no credit against fresh drift.
 */

/** The worse rate, as a multiple of the promised one. */
const WORSE = 5;
/** Odds of 10,000 to 1, which six catches in quick succession reach. */
export const SUSPENDING_EVIDENCE = Math.log(10_000);

/** What a stretch of traffic does to the evidence, whatever came before it. */
export interface Stretch {
  readonly sum: number;
  /** Where it ends if it starts from none. */
  readonly fromZero: number;
}

export const NO_STRETCH: Stretch = { sum: 0, fromZero: 0 };

/** `rows` counts those that float answered too, as the promised `rate` does. */
export function stretchOf(rows: number, caught: number, rate: number, share: number): Stretch {
  const worse = Math.min(WORSE * rate, (1 + rate) / 2);
  const ofOtherRow = Math.log1p(-share * worse) - Math.log1p(-share * rate);
  const sum = caught * Math.log(worse / rate) + (rows - caught) * ofOtherRow;
  return { sum, fromZero: Math.max(0, sum) };
}

export function evidenceAfter(evidence: number, { sum, fromZero }: Stretch): number {
  return Math.max(evidence + sum, fromZero);
}

export function joinStretches(first: Stretch, second: Stretch): Stretch {
  return { sum: first.sum + second.sum, fromZero: evidenceAfter(first.fromZero, second) };
}
