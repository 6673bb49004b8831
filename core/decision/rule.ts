/** Which score is the best. */
export type Ranking = 'argmax' | 'argmin';

/** What a model's file applies to its logits. `probabilities` means that they are probabilities already. */
export type Head = 'none' | 'softmax' | 'log-softmax' | 'sigmoid' | 'normalized-sigmoid' | 'probabilities';

/** What is applied to the logits before they meet a threshold. */
export type Link = 'identity' | 'sigmoid' | 'softmax' | 'normalized-sigmoid';

export type Comparison = '>' | '>=' | '<' | '<=';

interface Ranked {
  readonly ranking: Ranking;
  /** Equal scores go to the last class, not to the first. */
  readonly tiesToLast?: boolean;
  /** Classes are ranked by their logits, even where the head would round two of them to one value. */
  readonly ranksLogits?: boolean;
  /** The recipe's `decision`, the file's own label output, or the form of its scores. */
  readonly source: 'recipe' | 'label' | 'scores';
}

interface Compared {
  readonly link: Link;
  readonly comparison: Comparison;
}

/** How a row of scores becomes an answer. Plain JSON. */
export type Rule = Ranked &
  (
    | { readonly kind: 'best' }
    | { readonly kind: 'top'; readonly count: number }
    | { readonly kind: 'abstain'; readonly threshold: number; readonly link: Link }
    | ({ readonly kind: 'threshold'; readonly class: number; readonly threshold: number } & Compared)
    | ({ readonly kind: 'multi-label'; readonly thresholds: readonly number[] } & Compared)
  );

/** The part of a model's signature that decides. */
export interface Scoring {
  /** How many scores a row has. A single score means two classes. */
  readonly scores: number;
  readonly head: Head;
  /** Absent from versions in format 1, and wherever the rule is still to be settled. */
  readonly rule?: Rule;
}

/** `ranking` serves a model that was stored without a rule. */
export function ruleOf({ rule }: Scoring, ranking: Ranking = 'argmax'): Rule {
  return rule ?? { kind: 'best', ranking, source: 'scores' };
}

/** Whether the rule compares scores with a constant, and not only with each other. */
export function comparesLevels({ scores, head, rule }: Scoring): boolean {
  return rule && 'link' in rule ? rule.link !== 'softmax' : scores === 1 && head === 'probabilities';
}
