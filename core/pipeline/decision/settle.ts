import type { Dataset } from '../../data/rows.ts';
import { type Head, type Link, type Rule, ruleOf, type Scoring } from '../../decision/rule.ts';
import { SurequantError } from '../../errors.ts';
import { ambiguousWindow } from '../../graph/ambiguity.ts';
import type { Model } from '../../graph/model.ts';
import { type Reading, readDecision } from '../../graph/reading/decision.ts';
import { specialize } from '../../graph/specialize.ts';
import type { Store } from '../../store/store.ts';
import type { Recipe } from '../recipe.ts';
import { checkLabel } from './check-label.ts';

function refuse(fault: string): never {
  throw new SurequantError('invalid_recipe', `The recipe's "decision" ${fault}.`, {
    field: 'recipe.decision',
  });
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
  const { ranking, tiesToLast } = own;
  const ranksLogits = own.kind === 'best' ? own.ranksLogits : undefined;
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

function ask(field: keyof Reading['questions'], question: string | undefined): void {
  if (question) throw new SurequantError('invalid_recipe', question, { field: `recipe.${field}` });
}

function headOf({ head, rule, scores }: Reading, kind: Recipe['outputKind']): Head {
  if (!kind) return head;
  const isOpen = (head === 'none' || head === 'probabilities') && (rule.source !== 'label' || scores > 1);
  if (isOpen) return kind === 'logits' ? 'none' : kind;
  const own = head === 'none' || head === 'log-softmax' ? 'logits' : 'probabilities';
  if (kind !== own && !rule.ranksLogits)
    ask('outputKind', `The model's graph shows that its scores are ${own}; leave "outputKind" out.`);
  return head;
}

/** The model with the rule that is in force: the recipe's, or else its own. What neither settles is asked. */
export function withRule(model: Model, recipe: Recipe): Model {
  const { decision, outputKind } = recipe;
  const graph = specialize(model.graph, model.signature.inputs);
  const ambiguity = ambiguousWindow(graph);
  if (ambiguity)
    throw new SurequantError('unsupported_operator', `${ambiguity} Export it with explicit pads.`);
  const reading = readDecision(graph, recipe.output);
  const { questions } = reading;
  ask('output', questions.output);
  if (!decision) ask('decision', questions.decision);
  const named = !recipe.classes && reading.names && { classes: reading.names };
  const read = { ...model.signature, ...named, head: headOf(reading, outputKind), rule: reading.rule };
  const rule = decision ? recipeRule(read, decision, recipe.classes ?? reading.names) : read.rule;
  if (!outputKind && rule.source !== 'label' && (read.scores === 1 || 'link' in rule))
    ask('outputKind', questions.outputKind);
  return { ...model, signature: { ...read, rule } };
}

/** Checks the rule against the model's own label on rows of `data`, and returns what the report should warn of. */
export async function reviewRule(
  model: Model,
  recipe: Recipe,
  data: Dataset | undefined,
  store: Store,
): Promise<string[]> {
  const graph = specialize(model.graph, model.signature.inputs);
  const { label, rule: own, head, scores, questions } = readDecision(graph, recipe.output);
  const rule = ruleOf(model.signature);
  if (rule.source === 'label' && label !== undefined && data) await checkLabel(model, label, data, store);
  const overrides = questions.decision || own.kind !== 'best' || own.ranking !== rule.ranking;
  if (rule.source === 'recipe' && (label ?? questions.decision) && overrides)
    return ['Answers follow the recipe’s "decision", and can differ from the model’s own label output.'];
  return rule.source === 'scores' && head === 'sigmoid' && scores > 1
    ? [
        'Each score has a Sigmoid of its own, yet answers give only the best class. If a row can have several labels, set "decision": {"multiLabel": 0.5}.',
      ]
    : [];
}
