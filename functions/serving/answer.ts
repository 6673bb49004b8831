import type { ClassifyOptions } from '../../core/classify/answer.ts';
import { freeingBatches, sliceRows } from '../../core/data/dataset.ts';
import type { RowStream, Rows } from '../../core/data/rows.ts';
import { SurequantError } from '../../core/errors.ts';
import { usualRowsIn } from '../../core/graph/sequence.ts';
import { checkLimit } from '../../core/limits.ts';
import { WORK_PER_SECOND } from '../../core/tasks/task.ts';
import { SLICE_WORK } from '../../durable-objects/isolate/work.ts';
import type { Bindings } from '../http/route.ts';
import type { Admission } from './admission.ts';
import { AnswerList } from './answer-list.ts';
import { classifyServed } from './usage.ts';
import type { Served } from './versions.ts';

export const MAX_ROWS = 20_000;
const MAX_SCORES = 1 << 20;
const REMEDY = 'Split the rows over several requests.';
/** The rest of a request's CPU limit is left for reading, and for a processor slower than the cost model's. */
const USABLE_CPU = 0.5;
/** Converting, checking and preprocessing one value. */
const VALUE_WORK = 100;
/** Bounds on what is classified at once, so that its answers are packed while they are young. */
const MOST_AT_ONCE = { rows: 256, scores: 1 << 14 };

export interface Question {
  readonly env: Bindings;
  readonly served: Served;
  readonly admission: Admission;
  readonly options: ClassifyOptions;
}

export interface Answered {
  readonly answers: AnswerList;
  /** What the reader passed over. */
  readonly notes?: readonly string[];
  readonly milliseconds: number;
}

export function tooManyRows(): SurequantError {
  const limit = MAX_ROWS.toLocaleString('en-US');
  return new SurequantError('too_large', `The request has too many rows: the limit is ${limit}. ${REMEDY}`);
}

/** The most rows that are sure to be answered within the deployment's CPU limit. */
export function rowsInTime({ env, served, options }: Question): number {
  const work = env.platform.settings.MAX_REQUEST_SECONDS * USABLE_CPU * WORK_PER_SECOND;
  return Math.max(1, Math.floor(work / served.classifier.rowWork(options)));
}

/** `usualRows` is what the rows are worth in work, where they differ in length. */
function checkCount(question: Question, count: number, usualRows = count): void {
  const { env, served, options } = question;
  const fitting = rowsInTime(question);
  if (count > 1 && usualRows > fitting && (fitting < MAX_ROWS || count <= MAX_ROWS)) {
    throw new SurequantError(
      'too_large',
      `These rows could outlast the ${env.platform.settings.MAX_REQUEST_SECONDS} seconds of computing that this deployment allows a request; send at most ${Math.ceil((fitting * count) / usualRows)} rows at once.`,
    );
  }
  if (count > MAX_ROWS) throw tooManyRows();
  if (!options.scores) return;
  const scores = count * served.version.signature.scores;
  checkLimit(scores, MAX_SCORES, 'The reply would have too many scores', REMEDY);
}

function* slicesOf(batch: Rows, rows: number): Generator<Rows> {
  if (batch.count <= rows) yield batch;
  else for (let start = 0; start < batch.count; start += rows) yield sliceRows(batch, start, rows);
}

/** Classifies rows for every protocol, a slice of work at a time, and counts the answers. It frees each batch. */
export async function answerRows(
  question: Question,
  stream: Pick<RowStream, 'count' | 'notes'> & { batches: AsyncIterable<Rows> | Iterable<Rows> },
): Promise<Answered> {
  const { env, served, admission } = question;
  const { classifier } = served;
  admission.borrow(served.lease);
  if (stream.count !== undefined) checkCount(question, stream.count);
  const answers = new AnswerList(admission);
  let { options } = question;
  let [milliseconds, usualRows] = [0, 0];
  const scores = options.scores ? served.version.signature.scores : 0;
  const most = Math.min(MOST_AT_ONCE.rows, MOST_AT_ONCE.scores / scores);
  for await (const batch of freeingBatches(stream.batches)) {
    const worth = usualRowsIn(served.version.signature, batch.values, batch.count);
    usualRows += worth;
    checkCount(question, answers.count + batch.count, usualRows);
    const rowWork = (worth * classifier.rowWork(options) + VALUE_WORK * batch.values.length) / batch.count;
    for (const rows of slicesOf(batch, Math.ceil(Math.min(most, SLICE_WORK / rowWork)))) {
      await admission.spend(rows.count * rowWork);
      const start = performance.now();
      const found = await classifyServed(env, served, rows, options);
      milliseconds += performance.now() - start;
      served.followGrowth();
      answers.add(found);
      options = { ...options, stream: found.at(-1)?.stream, firstRow: answers.count };
    }
  }
  return { answers, notes: stream.notes, milliseconds };
}

/** A deployed clock stands still during computation, so the counts say what the duration cannot. */
export function serverTiming({ answers, milliseconds }: Answered): string {
  const rungs = Array.from(answers.countsByRung, ([precision, count]) => `${precision}=${count}`).join(' ');
  return `classify;dur=${milliseconds.toFixed(3)};desc="${rungs}"`;
}
