import type { Ranking } from '../decision/rule.ts';
import type { Policy, Version } from './version.ts';

const POLICIES: Readonly<Record<string, Policy>> = { none: 'unchecked', global: 'skipping' };

/** Format 1 left these two to be read from the recipe. */
export function settingsOf({ policy, recipe, signature }: Version): { policy: Policy; ranking: Ranking } {
  return {
    policy: policy ?? POLICIES[recipe.certificate] ?? 'in-order',
    ranking: signature.rule?.ranking ?? (recipe.decision === 'argmin' ? 'argmin' : 'argmax'),
  };
}
