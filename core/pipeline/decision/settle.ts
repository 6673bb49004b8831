import type { Link, Rule, Scoring } from '../../decision/rule.ts';
import { ruleOf } from '../../decision/rule.ts';
import { SurequantError } from '../../errors.ts';
import type { Model } from '../../graph/model.ts';
import type { Recipe } from '../recipe.ts';

function refuse(fault: string): never {
  throw new SurequantError('invalid_recipe', `The recipe's "decision" ${fault}.`);
}

/** How the scores give probabilities. Bare logits get the function that such a model is trained with. */
function linkOf({ head, scores }: Scoring, independent: boolean): Link {
  if (head === 'probabilities') return 'identity';
  if (head === 'none') return independent || scores === 1 ? 'sigmoid' : 'softmax';
  return head === 'log-softmax' ? 'softmax' : head;
}

function classIndexOf(wanted: number | string, count: number, names: readonly string[] | undefined): number {
  const index = typeof wanted === 'number' ? wanted : (names?.indexOf(wanted) ?? -1);
  if (index >= 0 && index < count) return index;
  const known = names
    ? ` or one of ${names
        .slice(0, 20)
        .map((name) => JSON.stringify(name))
        .join(', ')}`
    : '';
  return refuse(
    `names the class ${JSON.stringify(wanted)}, which the model does not have; set "class" to an index below ${count}${known}`,
  );
}

function recipeRule(
  scoring: Scoring,
  decision: NonNullable<Recipe['decision']>,
  names?: readonly string[],
): Rule {
  const own = ruleOf(scoring);
  const { ranking, ranksLogits, tiesToLast } = own;
  const ranked = { ranking, ranksLogits, tiesToLast, source: 'recipe' } as const;
  if (typeof decision === 'string') return { ...ranked, kind: 'best', ranking: decision };
  const count = Math.max(scoring.scores, 2);
  if ('top' in decision) {
    if (decision.top > count) refuse(`asks for the top ${decision.top} of ${count} classes; lower "top"`);
    return { ...ranked, kind: 'top', count: decision.top };
  }
  if (ranking === 'argmin')
    refuse('compares probabilities, and this model’s lowest score wins, so it has none; leave it out');
  const link = linkOf(scoring, 'multiLabel' in decision || own.kind === 'multi-label');
  if ('abstainBelow' in decision)
    return { ...ranked, kind: 'abstain', threshold: decision.abstainBelow, link };
  const compared = { ...ranked, link, comparison: '>' } as const;
  if ('threshold' in decision) {
    const index = classIndexOf(decision.class ?? 1, count, names);
    return { ...compared, kind: 'threshold', class: index, threshold: decision.threshold };
  }
  if (scoring.scores === 1)
    refuse('asks for several labels, and the model has one score; use {"threshold": …}');
  const { multiLabel } = decision;
  const thresholds = Array.isArray(multiLabel) ? multiLabel : Array<number>(count).fill(multiLabel);
  if (thresholds.length !== count)
    refuse(`has ${thresholds.length} thresholds for ${count} classes; give one, or one for each`);
  return { ...compared, kind: 'multi-label', thresholds, ranksLogits: true };
}

/** The model with the rule that is in force: the recipe's, or else its own. */
export function withRule(model: Model, { decision, classes }: Recipe): Model {
  const { signature } = model;
  const rule = decision ? recipeRule(signature, decision, classes) : ruleOf(signature);
  return { ...model, signature: { ...signature, rule } };
}
