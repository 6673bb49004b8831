import type { Decider } from '../../decision/decider.ts';
import type { Check, RowPlace } from '../check.ts';
import { type GlobalBound, hardestRival, servedBound } from './bound.ts';

export function openGlobal(stored: GlobalBound, decider: Decider): Check {
  const served = servedBound(stored);
  const hardest = ({ values, offset }: RowPlace): [margin: number, bound: number] =>
    hardestRival(served, values, offset, decider.logits, decider.sign, decider.outcome.class);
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
