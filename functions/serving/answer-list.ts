import type { Answer } from '../../core/classify/answer.ts';
import { freeAnySize } from '../../core/store/release.ts';
import { listOf } from '../../core/tensor/tensor.ts';
import type { Admission } from './admission.ts';

/*
 * A fault in the last row fails the whole request, so the answers wait until then. As objects they would take
 * several times the room, and outlive the collector's quick passes. So all but the newest are kept in buffers.
 */

/** An answer as an object, and each rung that it tells of. */
const ANSWER_BYTES = 100;
/** The decision is shared, but a page's reply spells it out for each answer, and should stay a small string. */
const DECISION_BYTES = 400;
const PAGE_BYTES = 32 << 10;

/** Answers as JSON. Scores are shorter as floats, and every answer of a request has the same `decision`. */
interface Page {
  readonly json: Uint8Array;
  readonly scores?: Float64Array;
}

const [encoder, decoder] = [new TextEncoder(), new TextDecoder()];

function bytesOf({ scores, attempts, file, decision }: Answer): number {
  const own = ANSWER_BYTES * (1 + (attempts?.length ?? 0)) + 8 * (scores?.length ?? 0) + (file?.length ?? 0);
  return own + (decision ? DECISION_BYTES : 0);
}

/** One request's answers, in order. They last as long as its admission. */
export class AnswerList {
  count = 0;
  /** The memory that they hold. */
  bytes = 0;
  readonly countsByRung = new Map<string, number>();
  readonly #admission: Admission;
  readonly #pages: Page[] = [];
  #newest: Answer[] = [];
  #newestBytes = 0;
  #decision: Answer['decision'];

  constructor(admission: Admission) {
    this.#admission = admission;
  }

  /** All of them, if they are few enough to be encoded at once. */
  get short(): readonly Answer[] | undefined {
    return this.#pages.length === 0 ? this.#newest : undefined;
  }

  add(answers: readonly Answer[]): void {
    const before = this.bytes;
    for (const answer of answers) {
      if (this.#newestBytes >= PAGE_BYTES) this.#packNewest();
      const bytes = bytesOf(answer);
      this.#newest.push(answer);
      this.#newestBytes += bytes;
      this.bytes += bytes;
      this.countsByRung.set(answer.precision, (this.countsByRung.get(answer.precision) ?? 0) + 1);
    }
    this.count += answers.length;
    this.#admission.hold(this.bytes - before);
  }

  /** What `use` makes of the answers, a few at a time. Each group is let go before its result is given. */
  *map<Result>(use: (group: Answer[], index: number) => Result): Generator<Result> {
    for (const [index, page] of this.#pages.entries()) yield use(this.#unpack(page), index);
    if (this.#newest.length > 0) yield use(this.#newest, this.#pages.length);
  }

  #packNewest(): void {
    const answers = this.#newest;
    const count = answers.reduce((sum, answer) => sum + (answer.scores?.length ?? 0), 0);
    const scores = count > 0 ? new Float64Array(count) : undefined;
    let at = 0;
    // Each field keeps its place, so a long reply reads as a short one does.
    const bare = answers.map((answer) => {
      if (!answer.scores && !answer.decision) return answer;
      this.#decision ??= answer.decision;
      if (answer.scores) scores?.set(answer.scores, at);
      at += answer.scores?.length ?? 0;
      return { ...answer, scores: answer.scores?.length, decision: answer.decision && true };
    });
    const page = { json: encoder.encode(JSON.stringify(bare)), scores };
    if (this.#pages.push(page) === 1) this.#admission.onEnd(() => this.#free());
    this.bytes += page.json.length + 8 * count - this.#newestBytes;
    [this.#newest, this.#newestBytes] = [[], 0];
  }

  #unpack({ json, scores }: Page): Answer[] {
    const answers = JSON.parse(decoder.decode(json));
    let at = 0;
    for (const answer of answers) {
      if (answer.decision) answer.decision = this.#decision;
      if (!scores || answer.scores === undefined) continue;
      const end = at + answer.scores;
      answer.scores = listOf(scores.subarray(at, end));
      at = end;
    }
    return answers;
  }

  #free(): void {
    for (const { json, scores } of this.#pages) {
      freeAnySize(json);
      if (scores) freeAnySize(scores);
    }
  }
}
