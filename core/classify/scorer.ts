import type { Arena } from '../../wasm/arena.ts';
import type { Certificate } from '../certify/certificate.ts';
import type { Check, RowPlace } from '../certify/check.ts';
import { openChecks } from '../certify/open.ts';
import { Decider } from '../decision/decider.ts';
import type { Outcome } from '../decision/outcome.ts';
import type { Ranking } from '../decision/rule.ts';
import type { Model } from '../graph/model.ts';
import { AnyLengthProgram } from '../runtime/lengths.ts';
import { compile, type Program } from '../runtime/program.ts';

/** One model, float or quantized, ready to classify batches and to check its own answers. */
export class Scorer {
  readonly program: Program | AnyLengthProgram;
  /** It holds the row last passed to `decide`: its outcome, least margin and scores. */
  readonly decider: Decider;
  /** What `vouches` stands for. */
  readonly guarantee: Check['guarantee'];
  readonly #checks: readonly Check[];
  readonly #row: RowPlace = { place: 0, values: new Float32Array(0), offset: 0 };
  readonly #width: number;
  readonly #batch: Float32Array;
  readonly #stride: number;

  /** It consumes a loaded `model`. `ranking` serves one that was stored without a rule. */
  constructor(model: Model, ranking?: Ranking, certificate?: Certificate, arena?: Arena) {
    this.decider = new Decider(model.signature, ranking);
    this.#checks = certificate ? openChecks(certificate, model, this.decider, arena) : [];
    this.program =
      this.#checks.find((check) => check.program)?.program ??
      (model.signature.lengths ? new AnyLengthProgram(model) : compile(model, { arena, consume: true }));
    this.guarantee = this.#checks.every((check) => check.guarantee === 'proved') ? 'proved' : 'statistical';
    this.#width = model.signature.width;
    this.#batch = this.program.batchOf(model.signature.logits);
    this.#stride = this.#batch.length / this.program.capacity;
  }

  /** The memory that it holds. */
  get bytes(): number {
    return this.#checks.reduce((sum, check) => sum + (check.bytes ?? 0), this.program.arena.bytes);
  }

  /** The most work that a row takes. A check is reckoned to cost as much again as the run. */
  get rowWork(): number {
    return this.program.cost * (this.#checks.some((check) => check.program) ? 2 : 1);
  }

  /** The work spent on checks so far, for the cost model. */
  get work(): number {
    return this.#checks.reduce((sum, check) => sum + (check.work ?? 0), 0);
  }

  /** The outcome of row `place` of the last run. */
  decide(place: number): Outcome {
    this.#row.place = place;
    return this.decider.decide(this.#batch, (place + 1) * this.#stride);
  }

  /** Whether a certificate vouches for the outcome just decided, whose input is row `row` of `values`. */
  vouches(values: Float32Array, row: number): boolean {
    if (this.decider.outcome.class < 0) return false;
    const place = this.#placeOf(values, row);
    for (const check of this.#checks) if (check.vouches(place)) return true;
    return false;
  }

  /** That row's hardest margin, and what the kindest certificate needs it to exceed. */
  hardest(values: Float32Array, row: number): [margin: number, bound: number] {
    const checks = this.decider.outcome.class < 0 ? [] : this.#checks;
    const found = checks.map((check) => check.hardest(this.#placeOf(values, row)));
    if (found.length === 0) return [Math.fround(this.decider.leastMargin()), Number.POSITIVE_INFINITY];
    return found.reduce((a, b) => (b[0] - b[1] > a[0] - a[1] ? b : a));
  }

  #placeOf(values: Float32Array, row: number): RowPlace {
    this.#row.values = values;
    this.#row.offset = row * this.#width;
    return this.#row;
  }
}
