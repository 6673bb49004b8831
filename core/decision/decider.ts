import { headOutputs, linked } from './links.ts';
import { Margins, type ScoreErrors } from './margins.ts';
import type { Outcome } from './outcome.ts';
import { type Comparison, type Head, type Ranking, type Rule, ruleOf, type Scoring } from './rule.ts';

function compares(value: number, comparison: Comparison, threshold: number): boolean {
  const rounded = Math.fround(threshold);
  if (value === rounded) return comparison.endsWith('=');
  return value > rounded === comparison.startsWith('>');
}

/** Applies a model's rule to one row of scores after another. */
export class Decider {
  readonly rule: Rule;
  /** The row last decided, one for each class. A single score x is held as [0, x], or [½, x] if it is a probability. */
  readonly logits: Float64Array;
  /** 1, or −1 when the lowest score is the best. */
  readonly sign: number;
  outcome: Outcome = { class: -1 };
  readonly #head: Head;
  readonly #scores: number;
  readonly #ranksOutputs: boolean;
  readonly #margins: Margins;

  /** `ranking` serves a model that was stored without a rule. */
  constructor(scoring: Scoring, ranking?: Ranking) {
    const { scores, head } = scoring;
    this.rule = ruleOf(scoring, ranking);
    this.sign = this.rule.ranking === 'argmax' ? 1 : -1;
    this.logits = new Float64Array(Math.max(scores, 2));
    if (scores === 1 && head === 'probabilities') this.logits[0] = 0.5;
    this.#head = head;
    this.#scores = scores;
    // Distant logits share one rounded probability, and the model then means the first of them.
    const saturates = head.endsWith('sigmoid') || (head === 'softmax' && this.sign < 0);
    this.#ranksOutputs = saturates && !this.rule.ranksLogits;
    this.#margins = new Margins({ scores, head, rule: this.rule }, this.logits);
  }

  /** Decides the row whose scores are the last of `values` before `end`. */
  decide(values: ArrayLike<number>, end: number = values.length): Outcome {
    const { logits } = this;
    let areNumbers = true;
    for (let i = logits.length - this.#scores; i < logits.length; i++) {
      logits[i] = values[end - logits.length + i];
      if (Number.isNaN(logits[i])) areNumbers = false;
    }
    this.outcome = areNumbers ? this.#outcome() : { class: -1 };
    return this.outcome;
  }

  /** That row's scores after the model's head. */
  outputs(): Float64Array {
    return headOutputs(this.#head, this.logits, this.#scores === 1);
  }

  /** The least of the margins that the row's outcome rests on, in logits. Under the plain rule, the best score less the next. */
  leastMargin(): number {
    return this.outcome.class < 0 ? 0 : this.#margins.least(this.outcome);
  }

  /** Whether all scores within `errors` of the row's have its outcome, however a float32 head rounds. */
  isCertain(errors: ScoreErrors): boolean {
    return this.outcome.class >= 0 && this.#margins.allExceed(this.outcome, errors);
  }

  /** The margin that has least to spare against `errors`, and what it must exceed. */
  hardest(errors: ScoreErrors): [margin: number, bound: number] {
    return this.outcome.class < 0
      ? [0, Number.POSITIVE_INFINITY]
      : this.#margins.hardest(this.outcome, errors);
  }

  #outcome(): Outcome {
    const { rule, logits } = this;
    const ranked = this.#ranksOutputs ? this.outputs() : logits;
    const best = this.#bestOf(ranked, -1);
    if (rule.kind === 'best') return { class: best };
    if (rule.kind === 'top') {
      const tie = rule.tiesToLast ? -1 : 1;
      const order = [...ranked.keys()].sort((a, b) => this.sign * (ranked[b] - ranked[a]) || tie * (a - b));
      return { class: best, classes: order.slice(0, rule.count).sort((a, b) => a - b) };
    }
    const values = linked(rule.link, logits, this.#scores === 1);
    if (values.some(Number.isNaN)) return { class: -1 };
    if (rule.kind === 'abstain')
      return { class: best, abstained: compares(values[best], '<', rule.threshold) };
    if (rule.kind === 'threshold') {
      const passes = compares(values[rule.class], rule.comparison, rule.threshold);
      return { class: passes ? rule.class : this.#bestOf(ranked, rule.class) };
    }
    const passes = (label: number): boolean =>
      compares(values[label], rule.comparison, rule.thresholds[label]);
    return { class: best, classes: [...values.keys()].filter(passes) };
  }

  #bestOf(values: Float64Array, except: number): number {
    const { sign } = this;
    const takesTies = this.rule.tiesToLast === true;
    let best = except === 0 ? 1 : 0;
    for (let i = best + 1; i < values.length; i++) {
      const isBetter = sign * values[i] > sign * values[best] || (takesTies && values[i] === values[best]);
      if (isBetter && i !== except) best = i;
    }
    return best;
  }
}
