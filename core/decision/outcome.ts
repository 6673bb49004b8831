/** What a rule makes of one row. Every answer is one, so answers can be compared as they are. */
export interface Outcome {
  /** The best class, unless a threshold decides it; −1 when a score is NaN. */
  class: number;
  /** Under `abstainBelow`: whether the best probability is below it. */
  abstained?: boolean;
  /** Under `top` or `multiLabel`: the chosen classes, in rising order. */
  classes?: number[];
}

export function sameOutcome(a: Outcome, b: Outcome): boolean {
  return (
    a.class === b.class &&
    a.abstained === b.abstained &&
    a.classes?.length === b.classes?.length &&
    (a.classes?.every((member, index) => member === b.classes?.[index]) ?? true)
  );
}

/**
 * One number for an outcome, for tables with a cell for each row. It is the class where the outcome is no
 * more than that, and for a set a 53-bit hash, which is fit for counting but for no proof.
 */
export function outcomeKey({ class: top, abstained, classes }: Outcome): number {
  if (!classes) return abstained ? top + 0.5 : top;
  let [high, low] = [0x811c9dc5, 0x9e3779b9];
  for (const member of [top, ...classes]) {
    high = Math.imul(high ^ (high >>> 15) ^ member, 0x2c1b3c6d);
    low = Math.imul(low ^ (low >>> 13) ^ member, 0x85ebca6b);
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}
