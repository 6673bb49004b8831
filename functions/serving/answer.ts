import type { Answer, ClassifyOptions } from '../../core/classify/answer.ts';
import type { RowStream, Rows } from '../../core/data/rows.ts';
import { SurequantError } from '../../core/errors.ts';
import { usualRowsIn } from '../../core/graph/sequence.ts';
import { checkLimit } from '../../core/limits.ts';
import { freeAnySize } from '../../core/store/release.ts';
import { WORK_PER_SECOND } from '../../core/tasks/task.ts';
import { SLICE_WORK } from '../../durable-objects/isolate/work.ts';
import type { Bindings } from '../http/route.ts';
import type { Admission } from './admission.ts';
import { classifyServed } from './usage.ts';
import type { Served } from './versions.ts';

export const MAX_ROWS = 20_000;
const MAX_SCORES = 1 << 20;
const REMEDY = 'Split the rows over several requests.';
/** The rest of a request's CPU limit is left for reading, and for a processor slower than the cost model's. */
const USABLE_CPU = 0.5;
/** Converting, checking and preprocessing one value. */
const VALUE_WORK = 100;
/** An answer as an object, and each rung that it tells of. */
const ANSWER_BYTES = 100;
/** A smaller batch is left to the collector. */
const FREED_VALUES = 4096;

export interface Question {
  readonly env: Bindings;
  readonly served: Served;
  readonly admission: Admission;
  readonly options: ClassifyOptions;
}

export interface Answered {
  readonly answers: Answer[];
  /** What the reader passed over. */
  readonly notes?: readonly string[];
  /** The memory that the answers hold. */
  readonly bytes: number;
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

/** Frees each batch once the next is asked for. */
export function freeing(stream: RowStream): RowStream {
  async function* batches(): AsyncGenerator<Rows> {
    for await (const batch of stream.batches) {
      yield batch;
      const { values } = batch;
      if (values.length >= FREED_VALUES && values.byteLength === values.buffer.byteLength)
        freeAnySize(values);
    }
  }
  return { ...stream, batches: batches() };
}

function* chunksOf(batch: Rows, rows: number): Generator<Rows> {
  if (batch.count <= rows) return yield batch;
  const width = batch.values.length / batch.count;
  for (let start = 0; start < batch.count; start += rows) {
    const end = Math.min(batch.count, start + rows);
    const values = batch.values.subarray(start * width, end * width);
    yield { count: end - start, values, origins: batch.origins?.slice(start, end) };
  }
}

function bytesOf({ scores, attempts, file }: Answer): number {
  return ANSWER_BYTES * (1 + (attempts?.length ?? 0)) + 8 * (scores?.length ?? 0) + (file?.length ?? 0);
}

/** Classifies rows for every protocol, a slice of work at a time, and counts the answers. */
export async function answerRows(
  question: Question,
  stream: Pick<RowStream, 'count' | 'notes'> & { batches: AsyncIterable<Rows> | Iterable<Rows> },
): Promise<Answered> {
  const { env, served, admission } = question;
  const { classifier } = served;
  admission.borrow(served.lease);
  if (stream.count !== undefined) checkCount(question, stream.count);
  const answers: Answer[] = [];
  let { options } = question;
  let [bytes, milliseconds, usualRows] = [0, 0, 0];
  for await (const batch of stream.batches) {
    const worth = usualRowsIn(served.version.signature, batch.values, batch.count);
    usualRows += worth;
    checkCount(question, answers.length + batch.count, usualRows);
    const rowWork = (worth * classifier.rowWork(options) + VALUE_WORK * batch.values.length) / batch.count;
    for (const rows of chunksOf(batch, Math.ceil(SLICE_WORK / rowWork))) {
      await admission.spend(rows.count * rowWork);
      const start = performance.now();
      const found = await classifyServed(env, served, rows, options);
      milliseconds += performance.now() - start;
      const added = found.reduce((sum, answer) => sum + bytesOf(answer), 0);
      admission.hold(added);
      bytes += added;
      answers.push(...found);
      options = { ...options, stream: found.at(-1)?.stream, firstRow: answers.length };
    }
  }
  return { answers, notes: stream.notes, bytes, milliseconds };
}

/** A deployed clock stands still during computation, so the counts say what the duration cannot. */
export function serverTiming({ answers, milliseconds }: Answered): string {
  const byRung = new Map<string, number>();
  for (const { precision } of answers) byRung.set(precision, (byRung.get(precision) ?? 0) + 1);
  const rungs = Array.from(byRung, ([precision, count]) => `${precision}=${count}`).join(' ');
  return `classify;dur=${milliseconds.toFixed(3)};desc="${rungs}"`;
}
