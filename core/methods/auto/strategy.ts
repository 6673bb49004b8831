import type { Goal } from '../../rung-job.ts';
import type { Choice } from './choices.ts';
import type { Verdict } from './judge.ts';

/** One quantization to try. */
export interface Proposal {
  readonly method: Choice;
  /** The most bits that the searched weights may take on average. */
  readonly budget: number;
  readonly floatActivations?: boolean;
}

export interface TriedProposal extends Proposal {
  /** What the searched weights do take. */
  readonly averageBits: number;
  /** The widths, in words. */
  readonly description: string;
  readonly verdict: Verdict;
}

/** The exported file holds narrower weights in 4 bits too, so they would lose accuracy and save nothing. */
export const STORED_BITS = 4;
/** The widths that a layer can get. Those between take 8 bits in the file. */
export const GOAL_WIDTHS = [STORED_BITS, 8];
/** The budgets tried for accuracy. What they have above 4 bits buys 8 for the sensitive layers. */
const BUDGETS = [4.05, 4.25, 4.5, 5, 5.5, 6, 7];
const WIDEST: Proposal = { method: 'nearest', budget: 8 };
/** Files that differ by less than this share count as one size. */
const SAME_SIZE = 0.02;

/** The accuracy lost, or without labels the disagreement that bounds it, in points with its standard error. */
export function dropOf(verdict: Verdict, byLabels: boolean): { points: number; error: number } {
  const { labelled, lost, gained, decisions, differing } = verdict;
  const [net, changed, total] =
    byLabels && labelled > 0 ? [lost - gained, lost + gained, labelled] : [differing, differing, decisions];
  // Half a case is added, since a few rows without a difference do not show that there is none.
  return { points: (100 * net) / total, error: (100 * Math.sqrt(changed - net ** 2 / total + 0.5)) / total };
}

/** A drop must stay within the goal by one standard error. */
export function meets(goal: Goal, verdict: Verdict): boolean {
  if ('bytes' in goal) return verdict.bytes <= goal.bytes;
  const { points, error } = dropOf(verdict, 'accuracyDrop' in goal);
  return points + error <= ('accuracyDrop' in goal ? goal.accuracyDrop : 100 * (1 - goal.agreement));
}

/** Bisects the budgets with the first method, then goes on down with each stronger one while it passes. The strongest is tried at the least. */
function nextForAccuracy(
  goal: Goal,
  methods: readonly Choice[],
  done: readonly TriedProposal[],
): Proposal | undefined {
  const passes = (method: Choice, budget: number, floatActivations?: boolean): boolean | undefined => {
    const found = done.find(
      (o) => o.method === method && o.budget === budget && o.floatActivations === floatActivations,
    );
    return found && meets(goal, found.verdict);
  };
  if (passes(WIDEST.method, WIDEST.budget) === undefined) return WIDEST;
  // Where 8-bit weights fail, the activations are the likely cause.
  const floatActivations = passes(WIDEST.method, WIDEST.budget) ? undefined : true;
  const widest = passes(WIDEST.method, WIDEST.budget, floatActivations);
  if (!widest) return widest === undefined ? { ...WIDEST, floatActivations } : undefined;

  let high = BUDGETS.length;
  for (const [index, method] of methods.entries()) {
    for (let low = 0; low < high; ) {
      const step = index === 0 ? Math.floor((low + high) / 2) : high - 1;
      const passed = passes(method, BUDGETS[step], floatActivations);
      if (passed === undefined) return { method, budget: BUDGETS[step], floatActivations };
      if (passed) high = step;
      else low = step + 1;
    }
  }
  const [method, budget] = [methods[methods.length - 1], BUDGETS[high]];
  const isUntried = high < BUDGETS.length && passes(method, budget, floatActivations) === undefined;
  return isUntried ? { method, budget, floatActivations } : undefined;
}

/** Each method in turn gives up as many bits as its file is over the size. */
function nextForSize(
  bytes: number,
  weights: number,
  methods: readonly Choice[],
  done: readonly TriedProposal[],
): Proposal | undefined {
  const last = done.at(-1);
  if (!last) return WIDEST;
  const excess = (8 * (last.verdict.bytes - bytes)) / weights;
  const isFirst = done.length === 1;
  if (excess > 0 && last.averageBits > STORED_BITS)
    return { method: isFirst ? methods[0] : last.method, budget: last.averageBits - excess };
  const method = isFirst ? undefined : methods[methods.indexOf(last.method) + 1];
  return method && { method, budget: last.averageBits };
}

/** What to try after `done`; undefined once the search is over. `weights` counts the searched ones. */
export function nextCandidate(
  goal: Goal,
  weights: number,
  methods: readonly Choice[],
  done: readonly TriedProposal[],
): Proposal | undefined {
  return 'bytes' in goal
    ? nextForSize(goal.bytes, weights, methods, done)
    : nextForAccuracy(goal, methods, done);
}

/** The most faithful of those that meet the goal. Unless that is a size, only the smallest files compete. */
export function winnerOf<T extends TriedProposal>(goal: Goal, done: readonly T[]): T | undefined {
  const passing = done.filter(({ verdict }) => meets(goal, verdict));
  const least = Math.min(...passing.map(({ verdict }) => verdict.bytes));
  const loss = ({ verdict }: TriedProposal): number =>
    verdict.decisions > 0 ? dropOf(verdict, 'accuracyDrop' in goal).points : 0;
  return passing
    .filter(({ verdict }) => 'bytes' in goal || verdict.bytes <= least * (1 + SAME_SIZE))
    .sort((a, b) => loss(a) - loss(b) || a.verdict.divergence - b.verdict.divergence)[0];
}
