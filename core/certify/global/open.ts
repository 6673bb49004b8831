import type { Decider } from '../../decision/decider.ts';
import type { ScoreErrors } from '../../decision/margins.ts';
import type { Model } from '../../graph/model.ts';
import type { Check, RowPlace } from '../check.ts';
import { boundsAt, type GlobalBound, hardestRival, servedBound } from './bound.ts';

export function openGlobal(stored: GlobalBound, decider: Decider, rung: Model): Check {
  const served = servedBound(stored);
  const { classes, boundsErrors } = stored;
  // A single score is held after its zero, and several scores before theirs.
  const zero = rung.signature.scores === 1 ? 0 : decider.logits.length;
  const errorsOf = (bounds: ArrayLike<number>): ScoreErrors => {
    const ofDifference = (high: number, low: number): number =>
      Math.max(high, low) < classes ? bounds[high * classes + low] : Number.POSITIVE_INFINITY;
    return {
      ofDifference,
      ofScore: (index, sign) => (sign > 0 ? ofDifference(index, zero) : ofDifference(zero, index)),
    };
  };
  const hardest = ({ values, offset }: RowPlace): [margin: number, bound: number] => {
    if (!boundsErrors)
      return hardestRival(served, values, offset, decider.logits, decider.sign, decider.outcome.class);
    const bounds = boundsAt(served, values, offset);
    return bounds ? decider.hardest(errorsOf(bounds)) : [decider.leastMargin(), Number.POSITIVE_INFINITY];
  };
  return {
    guarantee: 'proved',
    bytes: served.regions?.bounds.byteLength,
    vouches(row): boolean {
      const [margin, bound] = hardest(row);
      return margin > bound && Number.isFinite(margin);
    },
    hardest,
  };
}
