import { type Comparison, type Link, type Rule, ruleOf, type Scoring } from './rule.ts';

/** The rule in force, where it came from, and the float model that a guarantee refers to. */
export interface DecisionReport {
  readonly rule: Rule;
  readonly explanation: string;
  /** Of the uploaded file. A version in format 1 may not have kept it. */
  readonly modelSha256?: string;
}

const VERBS: Readonly<Record<Comparison, string>> = {
  '>': 'exceeds',
  '>=': 'is at least',
  '<': 'is below',
  '<=': 'is at most',
};

const SOURCES: Readonly<Record<Rule['source'], string>> = {
  recipe: 'as the recipe asks',
  label: 'as the model’s own label output has it',
  scores: 'as the model’s scores imply',
};

/** Seven digits name a threshold that was float32 in the file as its author wrote it. */
function shown(threshold: number): number {
  return Number(threshold.toPrecision(7));
}

function quantityOf(link: Link, { head }: Scoring): string {
  if (link === 'identity') return head === 'probabilities' ? 'probability' : 'score';
  return head === 'none' ? `probability (by a ${link} of the scores)` : 'probability';
}

function sentenceOf(rule: Rule, scoring: Scoring, nameOf: (index: number) => string): string {
  const best = rule.ranking === 'argmax' ? 'highest' : 'lowest';
  if (rule.kind === 'top') return `The ${rule.count} classes with the ${best} scores`;
  if (rule.kind === 'best') {
    if (scoring.scores > 1) return `The class with the ${best} score`;
    const verb = VERBS[`${rule.ranking === 'argmax' ? '>' : '<'}${rule.tiesToLast ? '=' : ''}`];
    const test = scoring.head === 'none' ? `score ${verb} 0` : `probability ${verb} 0.5`;
    return `Class ${nameOf(1)} if the ${test}, and otherwise class ${nameOf(0)}`;
  }
  const quantity = quantityOf(rule.link, scoring);
  if (rule.kind === 'abstain')
    return `The best class, abstaining if its ${quantity} is below ${shown(rule.threshold)}`;
  const test = `${quantity} ${VERBS[rule.comparison]}`;
  if (rule.kind === 'threshold') {
    const other = scoring.scores > 2 ? 'the best of the others' : `class ${nameOf(1 - rule.class)}`;
    return `Class ${nameOf(rule.class)} if its ${test} ${shown(rule.threshold)}, and otherwise ${other}`;
  }
  const isCommon = new Set(rule.thresholds).size === 1;
  return `Every class whose ${test} ${isCommon ? shown(rule.thresholds[0]) : 'its own threshold'}`;
}

export function decisionReport(
  scoring: Scoring,
  names: readonly string[] | undefined,
  modelSha256: string | undefined,
): DecisionReport {
  const rule = ruleOf(scoring);
  const nameOf = (index: number): string => JSON.stringify(names?.[index] ?? index);
  return { rule, explanation: `${sentenceOf(rule, scoring, nameOf)}, ${SOURCES[rule.source]}.`, modelSha256 };
}
