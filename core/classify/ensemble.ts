import type { Answer } from './answer.ts';
import { type OpenRung, type Refinement, scorerOf } from './refine.ts';

export interface OpenMember extends OpenRung {
  /** Set when the member was made from a float model of its own, which is all that it can vouch for. */
  readonly foreign?: boolean;
}

/** QEF-Ensemble, Algorithm 3: the first member that can vouch answers, or else the first of all, unchecked. */
export async function refineByEnsemble(
  refinement: Refinement,
  members: readonly OpenMember[],
): Promise<Answer[]> {
  const { answers } = refinement;
  for (const [index, member] of members.entries()) {
    const asked = refinement.waiting;
    if (asked.length === 0) break;
    refinement.attempt(member.precision, member.scorer ?? (await scorerOf(member)), index === 0);
    for (const row of asked) {
      if (answers[row].member !== undefined) continue;
      answers[row].member = index;
      if (member.foreign) answers[row].guarantee = 'proved-for-member';
    }
    refinement.waiting = asked.filter((row) => answers[row].guarantee === 'none');
  }
  return answers;
}
