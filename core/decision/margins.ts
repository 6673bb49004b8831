import { logOdds, logSigmoid } from './links.ts';
import type { Outcome } from './outcome.ts';
import type { Link, Rule, Scoring } from './rule.ts';

/**
 * How far a row's scores can be from the float model's: what a certificate has to supply. Each method may
 * return a loose bound as long as that is below `enough`, and otherwise returns its tightest.
 */
export interface ScoreErrors {
  /** The most by which the margin of the outcome's class over any rival is overstated, if that is known already. */
  readonly ofEveryMargin?: number;
  /** The most by which `logits[high] − logits[low]` is overstated. */
  ofDifference(high: number, low: number, enough: number): number;
  /** The most by which `sign · logits[index]` is overstated. */
  ofScore(index: number, sign: number, enough: number): number;
}

const EXACT: ScoreErrors = { ofDifference: () => 0, ofScore: () => 0 };

/** Float32 sigmoids tell logits apart only within this distance of zero. */
const SIGMOID_REACH = 8;
/** Further than this below the best logit, a float32 softmax may underflow. */
const SOFTMAX_REACH = 60;
/** The most that a runtime's Sigmoid or Softmax is taken to be off by, besides the rounding of its sum. */
const HEAD_ERROR = 2e-6;
/** Two float32 roundings. */
const ROUNDING = 2 ** -23;
/** A rival this far below the cut has too little probability to be worth a tight bound. */
const NEGLIGIBLE = 8;

/** By how much one logit must exceed another for the head not to round both to one value. */
export function decisiveMargin({ head, scores, rule }: Scoring): number {
  if (head === 'none' || head === 'probabilities' || rule?.ranksLogits) return 0;
  return head.endsWith('sigmoid') && scores > 1 ? 0.02 : 1e-4;
}

/** Whether the order of the head's outputs follows the logits' only near zero. */
export function headSaturates({ head, scores, rule }: Scoring): boolean {
  return head.endsWith('sigmoid') && scores > 1 && !rule?.ranksLogits;
}

/** An outcome holds while each of a few margins stays positive. This walks through them. */
export class Margins {
  readonly #rule: Rule;
  readonly #logits: Float64Array;
  readonly #sign: number;
  readonly #single: boolean;
  readonly #decisive: number;
  readonly #saturates: boolean;
  readonly #underflows: boolean;
  #errors = EXACT;
  /** Set while only the verdict is wanted, so that a loose bound will do and the first failure ends the walk. */
  #lazy = false;
  #margin = 0;
  #bound = 0;

  /** `logits` is read anew for each row. */
  constructor(scoring: Required<Scoring>, logits: Float64Array) {
    const { rule, head, scores } = scoring;
    this.#rule = rule;
    this.#logits = logits;
    this.#sign = rule.ranking === 'argmax' ? 1 : -1;
    this.#single = scores === 1;
    this.#decisive = decisiveMargin(scoring);
    this.#saturates = headSaturates(scoring);
    this.#underflows = head.endsWith('softmax') && !rule.ranksLogits;
  }

  least(outcome: Outcome): number {
    this.#walk(outcome, EXACT, false);
    return Math.max(this.#margin, 0);
  }

  allExceed(outcome: Outcome, errors: ScoreErrors): boolean {
    return this.#walk(outcome, errors, true);
  }

  hardest(outcome: Outcome, errors: ScoreErrors): [margin: number, bound: number] {
    this.#walk(outcome, errors, false);
    return [this.#margin, this.#bound];
  }

  #walk(outcome: Outcome, errors: ScoreErrors, lazy: boolean): boolean {
    const rule = this.#rule;
    const top = outcome.class;
    this.#errors = errors;
    this.#lazy = lazy;
    this.#margin = Number.POSITIVE_INFINITY;
    this.#bound = 0;
    if (rule.kind === 'threshold') {
      const passes = top === rule.class;
      return (
        this.#clears(rule.class, rule.link, rule.threshold, passes === rule.comparison.startsWith('>')) &&
        (passes || this.#beatsAll(top, rule.class))
      );
    }
    if (!this.#beatsAll(top, top)) return false;
    if (rule.kind === 'best') return true;
    if (rule.kind === 'abstain') return this.#clears(top, rule.link, rule.threshold, !outcome.abstained);
    return this.#keepsSet(outcome);
  }

  /** Apart from `#walk`, which would otherwise allocate a scope for these closures on every row. */
  #keepsSet({ class: top, classes = [] }: Outcome): boolean {
    const rule = this.#rule;
    const chosen = new Set(classes);
    if (rule.kind === 'multi-label') {
      return rule.thresholds.every((threshold, label) =>
        this.#clears(label, rule.link, threshold, chosen.has(label) === rule.comparison.startsWith('>')),
      );
    }
    return classes.every(
      (member) =>
        member === top ||
        (this.#escapesUnderflow(member, top) &&
          this.#logits.every((_, rival) => chosen.has(rival) || this.#beats(member, rival))),
    );
  }

  /** Takes note of one margin. False ends the walk. */
  #note(margin: number, bound: number): boolean {
    const limit =
      Number.isNaN(margin - bound) || margin === Number.POSITIVE_INFINITY ? Number.POSITIVE_INFINITY : bound;
    if (this.#lazy) return margin > limit;
    if (!(margin - limit > this.#margin - this.#bound) && this.#bound < Number.POSITIVE_INFINITY) {
      this.#margin = Number.isNaN(margin) ? 0 : margin;
      this.#bound = this.#errors === EXACT ? 0 : limit;
    }
    return true;
  }

  #enough(room: number): number {
    return this.#lazy ? room : Number.NEGATIVE_INFINITY;
  }

  /** Most rows end here, without a word to the certificate about any one rival. */
  #beatsAllBy(top: number, limit: number): boolean {
    const logits = this.#logits;
    const sign = this.#sign;
    for (let rival = 0; rival < logits.length; rival++) {
      const margin = sign * (logits[top] - logits[rival]);
      if (rival !== top && !(margin > limit && margin < Number.POSITIVE_INFINITY)) return false;
    }
    return true;
  }

  #beatsAll(top: number, except: number): boolean {
    const { ofEveryMargin = Number.POSITIVE_INFINITY } = this.#errors;
    if (this.#lazy && !this.#saturates && this.#beatsAllBy(top, this.#decisive + ofEveryMargin)) return true;
    for (let rival = 0; rival < this.#logits.length; rival++) {
      if (rival !== top && rival !== except && !this.#beats(top, rival)) return false;
    }
    return true;
  }

  #beats(winner: number, loser: number): boolean {
    const sign = this.#sign;
    const margin = sign * (this.#logits[winner] - this.#logits[loser]);
    if (this.#errors === EXACT) return this.#note(margin, 0);
    const high = sign > 0 ? winner : loser;
    const low = sign > 0 ? loser : winner;
    if (
      this.#saturates &&
      !(this.#exceeds(high, 1, -SIGMOID_REACH) && this.#exceeds(low, -1, -SIGMOID_REACH))
    )
      return this.#note(margin, Number.POSITIVE_INFINITY);
    const error = this.#errors.ofDifference(high, low, this.#enough(margin - this.#decisive));
    return this.#note(margin, this.#decisive + error);
  }

  /** Whether `sign · logits[index]` is certain to exceed `level`. */
  #exceeds(index: number, sign: number, level: number): boolean {
    const room = sign * this.#logits[index] - level;
    return room > this.#errors.ofScore(index, sign, room);
  }

  #escapesUnderflow(member: number, top: number): boolean {
    if (!this.#underflows || this.#errors === EXACT) return true;
    const gap = this.#logits[top] - this.#logits[member];
    const room = SOFTMAX_REACH - gap;
    return room > this.#errors.ofDifference(member, top, room) || this.#note(gap, Number.POSITIVE_INFINITY);
  }

  /** The margin by which the linked value of class `index` lies above the threshold, or below it. */
  #clears(index: number, link: Link, threshold: number, above: boolean): boolean {
    const complement = this.#single && index === 0;
    const [score, level] = complement ? [1, 1 - threshold] : [index, threshold];
    const sign = above === complement ? -1 : 1;
    const logits = this.#logits;
    // The head's own error and the threshold's rounding move the cut against the outcome.
    const slack =
      link === 'identity'
        ? ROUNDING * (Math.abs(level) + Number(complement))
        : (link === 'normalized-sigmoid' ? 4 * (logits.length + 1) : 1) * HEAD_ERROR +
          (link === 'sigmoid' ? 0 : logits.length * level * ROUNDING);
    const cutAt = (value: number): number => (link === 'identity' ? value : logOdds(value));
    const [cut, safeCut] = [cutAt(level), cutAt(level + sign * slack)];
    const isLevel = link === 'identity' || link === 'sigmoid';
    const value = isLevel ? logits[score] : this.#logOdds(score, link, 0, 0);
    const margin = sign * (value - cut);
    if (this.#errors === EXACT) return this.#note(margin, 0);

    const allowance = sign * (safeCut - cut);
    if (isLevel)
      return this.#note(
        margin,
        allowance + this.#errors.ofScore(score, sign, this.#enough(margin - allowance)),
      );
    // Dividing by a small sum of sigmoids would magnify their errors.
    if (link === 'normalized-sigmoid' && !logits.some((_, each) => this.#exceeds(each, 1, -1)))
      return this.#note(margin, Number.POSITIVE_INFINITY);
    const boundWith = (tightWithin: number): number =>
      allowance + sign * (value - this.#logOdds(score, link, sign, tightWithin));
    if (this.#lazy && margin > boundWith(Number.NEGATIVE_INFINITY)) return true;
    return this.#note(margin, boundWith(safeCut + NEGLIGIBLE));
  }

  /**
   * The log-odds of a class whose probability depends on every score: the least that they can be for `sign`
   * 1, the most for −1, and the row's own for 0. Rivals within `tightWithin` of it get their tightest bound.
   */
  #logOdds(index: number, link: Link, sign: number, tightWithin: number): number {
    const [logits, errors] = [this.#logits, this.#errors];
    const moved = (score: number, against: number): number =>
      logSigmoid(logits[score] - (against && against * errors.ofScore(score, against, -tightWithin)));
    const own = link === 'softmax' ? 0 : moved(index, sign);
    let odds = 0;
    for (let rival = 0; rival < logits.length; rival++) {
      if (rival === index) continue;
      let gap = link === 'softmax' ? logits[index] - logits[rival] : own - moved(rival, -sign);
      if (link === 'softmax' && sign > 0) gap -= errors.ofDifference(index, rival, gap - tightWithin);
      if (link === 'softmax' && sign < 0)
        gap += errors.ofDifference(rival, index, gap > tightWithin ? Infinity : -Infinity);
      odds += Math.exp(-Math.max(-700, Math.min(gap, 700)));
    }
    return -Math.log(odds);
  }
}
