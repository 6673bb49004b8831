import type { Answer } from './answer.ts';
import { type OpenRung, type Refinement, scorerOf } from './refine.ts';

/**
 * The first rung from `from` on that a row with this class and margin is likely to pass, or the number of
 * rungs if there is none. A rung with no needed margins is always worth trying.
 */
export function likeliestRung(
  rungs: readonly Pick<OpenRung, 'neededMargins'>[],
  from: number,
  top: number,
  margin: number,
): number {
  let rung = from;
  while (rung < rungs.length && margin <= (rungs[rung].neededMargins?.[top] ?? -Infinity)) rung++;
  return rung;
}

/** CoMPAQt's Algorithm 2: a row that fails passes over the rungs that its margin would fail too. */
export async function refineWithSkipping(
  refinement: Refinement,
  ladder: readonly OpenRung[],
): Promise<Answer[]> {
  const rungs = ladder.slice(0, -1);
  const due = new Int32Array(refinement.answers.length);
  const rows = refinement.waiting;
  for (const [index, rung] of ladder.entries()) {
    refinement.waiting = rows.filter((row) => due[row] === index && !refinement.answers[row]);
    refinement.observe = (row, top, scorer): void => {
      due[row] = likeliestRung(rungs, index + 1, top, scorer.decider.leastMargin());
    };
    if (refinement.waiting.length === 0) continue;
    refinement.attempt(rung.precision, rung.scorer ?? (await scorerOf(rung)), index === rungs.length);
  }
  return refinement.answers;
}

/**
 * Continuous APR, Algorithm 4: the rows are consecutive steps, and each starts at the rung that the one
 * before would have needed. The state is only that rung's name, so a wrong one costs time and nothing else.
 */
export async function refineStream(
  refinement: Refinement,
  ladder: readonly OpenRung[],
  state: string,
): Promise<Answer[]> {
  let next = Math.max(
    0,
    ladder.findIndex((rung) => rung.precision === state),
  );
  for (const row of refinement.answers.keys()) {
    refinement.waiting = [row];
    for (let index = next; refinement.waiting.length > 0; index++) {
      refinement.observe = (_, top, scorer): void => {
        next = likeliestRung(ladder.slice(0, index), 0, top, scorer.decider.leastMargin());
      };
      const rung = ladder[index];
      refinement.attempt(rung.precision, rung.scorer ?? (await scorerOf(rung)), index === ladder.length - 1);
    }
    refinement.answers[row].stream = ladder[next].precision;
  }
  return refinement.answers;
}
