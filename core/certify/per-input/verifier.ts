import type { Arena } from '../../../wasm/arena.ts';
import type { Decider } from '../../decision/decider.ts';
import type { ScoreErrors } from '../../decision/margins.ts';
import type { Model } from '../../graph/model.ts';
import type { Program } from '../../runtime/program.ts';
import type { Check, RowPlace } from '../check.ts';
import { type LinearBound, type PerInputCertificate, pairIndex } from './certificate.ts';
import { RowBounds } from './row-bounds.ts';
import { sharedBounds } from './shared.ts';
import { type DirectionTables, loadTables, type Tables } from './tables.ts';

/** With the limits on parameters and channel scales, this keeps the reference from overflowing. */
const LARGEST_MAGNITUDE = 2 ** 50;

/** Three bounds, each dearer and tighter than the last. A margin is tried on them in order. */
const [QUICK, LIVE, FULL] = [0, 1, 2] as const;
type Detail = typeof QUICK | typeof LIVE | typeof FULL;

/** The shared bound costs about as much as one rival's own, and is looser. */
const FEWEST_TO_SHARE = 3;
/** Stands for a score of zero, so that a lone score is a difference too. */
const ZERO = -1;

/** Checks the rows of a rung's last run against its per-input certificate. */
export class Verifier implements Check, ScoreErrors {
  readonly guarantee = 'proved';
  readonly program: Program;
  ofEveryMargin = Number.POSITIVE_INFINITY;
  readonly #decider: Decider;
  readonly #tables: Tables;
  readonly #row: RowBounds;
  readonly #paired: boolean;
  readonly #scoreError: LinearBound;
  readonly #magnitude: LinearBound;
  readonly #single: boolean;

  constructor(certificate: PerInputCertificate, decider: Decider, rung: Model, arena?: Arena) {
    this.#decider = decider;
    this.#tables = loadTables(
      rung,
      certificate,
      sharedBounds(certificate, decider.logits.length, decider.sign),
      arena,
    );
    this.#row = new RowBounds(this.#tables);
    this.program = this.#tables.program;
    this.#paired = certificate.paired;
    this.#scoreError = certificate.scoreError.slice();
    this.#magnitude = certificate.magnitude.slice();
    this.#single = rung.signature.scores === 1;
  }

  get work(): number {
    return this.#row.work;
  }

  vouches({ place }: RowPlace): boolean {
    return this.#moveTo(place) && this.#decider.isCertain(this);
  }

  hardest({ place }: RowPlace): [margin: number, bound: number] {
    return this.#moveTo(place)
      ? this.#decider.hardest(this)
      : [this.#decider.leastMargin(), Number.POSITIVE_INFINITY];
  }

  ofDifference(high: number, low: number, enough: number): number {
    const { sign, outcome } = this.#decider;
    const shared = (sign > 0 ? high : low) === outcome.class ? this.ofEveryMargin : Number.POSITIVE_INFINITY;
    return shared < enough ? shared : Math.min(shared, this.#leastBound(high, low, enough));
  }

  ofScore(index: number, sign: number, enough: number): number {
    if (this.#paired) return this.#row.evaluate(this.#scoreError);
    return sign > 0 ? this.#leastBound(index, ZERO, enough) : this.#leastBound(ZERO, index, enough);
  }

  /** False when the bounds do not hold for the row. */
  #moveTo(place: number): boolean {
    this.#row.moveTo(place);
    if (!(this.#row.evaluate(this.#magnitude) < LARGEST_MAGNITUDE)) return false;
    this.ofEveryMargin = this.#sharedBound();
    return true;
  }

  /** As tight as the number of close rivals makes worth while. */
  #sharedBound(): number {
    const { shared } = this.#tables;
    if (shared.length === 0) return Number.POSITIVE_INFINITY;
    const { logits, sign, outcome } = this.#decider;
    const top = outcome.class;
    const quick = this.#row.evaluate(shared[top].quick);
    let close = 0;
    for (let rival = 0; rival < logits.length; rival++) {
      if (rival !== top && sign * (logits[top] - logits[rival]) <= quick) close++;
    }
    return close < FEWEST_TO_SHARE ? quick : Math.min(quick, this.#row.shared(shared[top]));
  }

  #leastBound(high: number, low: number, enough: number): number {
    const quick = this.#bound(high, low, QUICK);
    if (quick < enough) return quick;
    const live = enough > 0 ? this.#bound(high, low, LIVE) : Number.POSITIVE_INFINITY;
    return live < enough ? live : Math.min(quick, this.#bound(high, low, FULL));
  }

  /** The most by which the rung can overstate score `high` less score `low`. */
  #bound(high: number, low: number, detail: Detail): number {
    const { directions } = this.#tables;
    const sign = high > low ? 1 : -1;
    if (this.#single) return this.#along(directions[0], sign, detail);
    if (this.#paired)
      return this.#along(directions[pairIndex(Math.min(high, low), Math.max(high, low))], sign, detail);
    return (
      (high === ZERO ? 0 : this.#along(directions[high], 1, detail)) +
      (low === ZERO ? 0 : this.#along(directions[low], -1, detail))
    );
  }

  #along(direction: DirectionTables, sign: number, detail: Detail): number {
    return detail === QUICK
      ? this.#row.evaluate(direction.quick)
      : this.#row.detailed(direction, sign, detail === FULL);
  }
}
