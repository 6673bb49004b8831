import type { Goal } from '../../rung-job.ts';
import { REASONS } from './choices.ts';
import { dropOf, meets, type TriedProposal } from './strategy.ts';

function goalText(goal: Goal): string {
  if ('bytes' in goal) return `a file of at most ${goal.bytes} bytes`;
  return 'agreement' in goal
    ? `${Number((100 * goal.agreement).toFixed(4))}% agreement with float`
    : `at most ${goal.accuracyDrop} points of accuracy lost`;
}

function evidenceOf(goal: Goal, { verdict }: TriedProposal): string {
  if (verdict.rows === 0) return 'There were no real rows to check it on.';
  const byLabels = !('agreement' in goal) && verdict.labelled > 0;
  const { points, error } = dropOf(verdict, byLabels);
  const amount = `${points.toFixed(2)} ± ${error.toFixed(2)}`;
  const bound =
    'accuracyDrop' in goal ? ', which stands in for the loss of accuracy since the rows have no labels' : '';
  const found = byLabels
    ? `lost ${amount} points of accuracy`
    : `differed from float on ${amount}% of decisions${bound}`;
  return `On ${verdict.rows} held-out calibration rows it ${found}; that is an estimate, not a guarantee.`;
}

/** The report's account of a search. */
export function accountOf(
  goal: Goal,
  tried: readonly TriedProposal[],
  chosen: TriedProposal,
): { explanation: string } & Record<string, unknown> {
  const met = meets(goal, chosen.verdict);
  const what = `${chosen.description}, rounded by ${chosen.method}`;
  const activations = chosen.floatActivations ? ' Quantized activations missed the goal.' : '';
  const best =
    'bytes' in goal ? 'the most faithful that fits' : 'the most faithful of the smallest that qualify';
  const choice = met
    ? `For ${goalText(goal)}, ${tried.length === 1 ? 'the first model tried qualifies. It' : `${tried.length} models were tried, and ${best}`} has ${what} (${chosen.verdict.bytes.toLocaleString('en-US')} bytes).${activations} That method was tried because ${REASONS[chosen.method]}.`
    : `The goal of ${goalText(goal)} could not be confirmed even with ${what}, which is what you get; loosen the goal or send more calibration rows.`;
  return {
    goal,
    met,
    method: chosen.method,
    averageBits: chosen.averageBits,
    heldOutRows: chosen.verdict.rows,
    explanation: `${choice} ${evidenceOf(goal, chosen)}`,
    trials: tried.map(({ method, description, averageBits, floatActivations, verdict }) => ({
      method,
      description,
      averageBits,
      floatActivations,
      bytes: verdict.bytes,
      agreement: verdict.rows > 0 ? 1 - verdict.differing / verdict.decisions : undefined,
      accuracyDrop: verdict.labelled > 0 ? dropOf(verdict, true).points : undefined,
      meets: meets(goal, verdict),
    })),
  };
}
