import { SurequantError } from '../errors.ts';
import { listOf } from '../tensor/tensor.ts';
import type { Answer, ClassifyOptions, Guarantee } from './answer.ts';
import type { Scorer } from './scorer.ts';

export const FLOAT_PRECISION = 'float32';

/** A rung, or the float model, which loads when a row first reaches it. */
export interface OpenRung {
  readonly precision: string;
  /** By class, the margin that it usually needs. It only steers: every rung checks its own answers. */
  readonly neededMargins?: readonly number[];
  scorer?: Scorer;
  load(): Promise<Scorer>;
}

/** One request on its way up a ladder. */
export class Refinement {
  readonly answers: Answer[];
  /** The rows still unanswered. */
  waiting: number[];
  /** Told of each row that a rung has classified, while the scorer still holds its scores. */
  observe?: (row: number, top: number, scorer: Scorer) => void;
  readonly #values: Float32Array;
  readonly #options: ClassifyOptions;
  readonly #classes: readonly string[] | undefined;
  readonly #attempts: NonNullable<Answer['attempts']>[] | undefined;

  constructor(values: Float32Array, count: number, options: ClassifyOptions, classes?: readonly string[]) {
    this.answers = new Array<Answer>(count);
    this.waiting = [];
    for (let row = 0; row < count; row++) this.waiting.push(row);
    this.#values = values;
    this.#options = options;
    this.#classes = classes;
    this.#attempts = options.explain ? this.waiting.map(() => []) : undefined;
  }

  /** Runs the waiting rows on one rung. It answers those that it proves, or all of them when it is the last. */
  attempt(precision: string, scorer: Scorer, last: boolean): void {
    const { program } = scorer;
    const { waiting } = this;
    const whole = waiting.length === this.answers.length;
    const width = this.#values.length / this.answers.length;
    const unproved: number[] = [];
    for (let first = 0; first < waiting.length; first += program.capacity) {
      const count = Math.min(program.capacity, waiting.length - first);
      if (whole) {
        program.run(first === 0 ? this.#values : this.#values.subarray(first * width), count);
      } else {
        for (let place = 0; place < count; place++) program.load(place, this.#values, waiting[first + place]);
        program.execute(count);
      }
      for (let place = 0; place < count; place++) {
        const row = waiting[first + place];
        const top = scorer.decide(place).class;
        this.observe?.(row, top, scorer);
        if (this.#attempts && precision !== FLOAT_PRECISION) {
          const [margin, bound] = scorer.hardest(this.#values, row);
          this.#attempts[row].push({
            precision,
            class: top,
            margin,
            bound: Number.isFinite(bound) ? bound : null,
          });
        }
        if (scorer.vouches(this.#values, row)) this.#answer(row, top, precision, scorer.guarantee, scorer);
        else if (last)
          this.#answer(row, top, precision, precision === FLOAT_PRECISION ? 'float' : 'none', scorer);
        else unproved.push(row);
      }
    }
    this.waiting = unproved;
  }

  #answer(row: number, top: number, precision: string, guarantee: Guarantee, scorer: Scorer): void {
    if (top < 0) {
      throw new SurequantError(
        'invalid_data',
        `The model's scores for row ${(this.#options.firstRow ?? 0) + row + 1} are not numbers, so it has no class; check the scale of its values.`,
      );
    }
    const names = this.#classes;
    const { abstained, classes } = scorer.decider.outcome;
    const answer: Answer = { class: top, precision, guarantee };
    if (names) answer.label = names[top];
    if (abstained !== undefined) answer.abstained = abstained;
    if (classes) answer.classes = classes;
    if (classes && names) answer.labels = classes.map((member) => names[member]);
    if (this.#options.scores) answer.scores = listOf(scorer.decider.outputs());
    if (this.#attempts) answer.attempts = this.#attempts[row];
    this.answers[row] = answer;
  }
}

/** Loads a rung, which is needed only once. */
export async function scorerOf(rung: OpenRung): Promise<Scorer> {
  // Requests share no promise, since a Worker may not await another request's I/O.
  const loaded = await rung.load();
  rung.scorer ??= loaded;
  return rung.scorer;
}

/** Adaptive precision refinement: each row climbs the ladder until a rung can vouch for it. */
export async function refine(refinement: Refinement, ladder: readonly OpenRung[]): Promise<Answer[]> {
  for (let i = 0; i < ladder.length && refinement.waiting.length > 0; i++) {
    const rung = ladder[i];
    refinement.attempt(rung.precision, rung.scorer ?? (await scorerOf(rung)), i === ladder.length - 1);
  }
  return refinement.answers;
}
