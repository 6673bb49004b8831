import type { Operator, Trait } from './operator.ts';

/** The operator, with these traits besides its own. */
export function having(traits: readonly Trait[], operator: Operator): Operator {
  return { ...operator, traits: [...(operator.traits ?? []), ...traits] };
}
