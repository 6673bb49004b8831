import type { ClassifyOptions } from '../../core/classify/answer.ts';
import { FlatRowReader } from '../../core/data/flat-rows.ts';
import { parsedRows } from '../../core/data/json.ts';
import type { Cut } from '../../core/data/json-split.ts';
import type { RowLayout } from '../../core/data/rows.ts';
import { parseJson } from '../http/body.ts';
import type { Bindings } from '../http/route.ts';
import type { Admission } from './admission.ts';
import { type Answered, answerRows, MAX_ROWS, type Question, tooManyRows } from './answer.ts';
import { answerFile, readingOfFile } from './file-rows.ts';
import type { Intake, Reading } from './intake.ts';
import { type PackedList, readPackedJson } from './packed-json.ts';
import { pointerOf, withVersion } from './versions.ts';

export interface RequestOptions extends Omit<ClassifyOptions, 'firstRow'> {
  /** The current one by default. */
  readonly version?: number;
}

export interface AnsweredBody extends Answered {
  readonly version: number;
}

const INPUTS: Cut = (depth, field) => depth === 1 && field === 'inputs';
/** A longer list is converted a batch at a time. */
const MOST_FLAT_ROWS = 8;

const flatReaders = new WeakMap<RowLayout, FlatRowReader>();

/** Goes by content, since curl labels any body a form. Only JSON Lines, which starts alike, needs its type. */
export function readingOfBody(head: Uint8Array, length: number | undefined, contentType = ''): Reading {
  const isBlankOrMark = (byte: number): boolean =>
    byte <= 0x20 || byte === 0xef || byte === 0xbb || byte === 0xbf;
  const isObject = head.find((byte) => !isBlankOrMark(byte)) === 0x7b && !/ndjson|jsonl/i.test(contentType);
  return isObject ? 'packed' : readingOfFile(head, length);
}

/** Has `answer` put its question to a version of the model, once that is loaded. */
export function ask(
  env: Bindings,
  name: string,
  { version, ...options }: RequestOptions,
  admission: Admission,
  answer: (question: Question) => Promise<Answered>,
): Promise<AnsweredBody> {
  return withVersion(env, { name, version, options }, async (served) => ({
    ...(await answer({ env, served, admission, options })),
    version: served.number,
  }));
}

/** Answers rows that are parsed already. */
export async function answerList(question: Question, rows: unknown[]): Promise<Answered> {
  const { layout } = question.served.classifier;
  const reader = flatReaders.get(layout) ?? new FlatRowReader(layout);
  flatReaders.set(layout, reader);
  const flat = rows.length <= MOST_FLAT_ROWS ? reader.read(rows) : undefined;
  if (flat) return answerRows(question, { count: flat.count, batches: [flat] });
  const groups = rows.length > 0 ? [rows] : [];
  const stream = await parsedRows(groups.values(), layout);
  return answerRows(question, { ...stream, count: rows.length });
}

async function answerPacked(question: Question, list: PackedList | undefined): Promise<Answered> {
  const stream = await parsedRows(list?.drainRows() ?? [].values(), question.served.classifier.layout);
  return answerRows(question, { ...stream, count: list?.count });
}

/** Answers the body of a classify request. `validate` checks a JSON body's fields, which override the query's. */
export async function answerBody(
  env: Bindings,
  name: string,
  intake: Intake,
  query: RequestOptions,
  validate: (json: unknown) => RequestOptions & { inputs: unknown[] },
): Promise<AnsweredBody> {
  const { admission, whole, source } = intake;
  if (intake.reading !== 'packed')
    return ask(env, name, query, admission, (each) => answerFile(each, intake));
  if (whole) {
    const { inputs, ...options } = { ...query, ...validate(parseJson(whole)) };
    return ask(env, name, options, admission, (question) => answerList(question, inputs));
  }

  await pointerOf(env, { name });
  intake.readForwardOnly();
  const { outline, lists } = await readPackedJson(source, admission, { cut: INPUTS, mostItems: MAX_ROWS });
  if (outline === undefined) {
    // The first rows may have a fault that says more than their number does.
    return ask(env, name, query, admission, async (question) => {
      await answerPacked(question, lists.at(-1));
      throw tooManyRows();
    });
  }
  const { inputs, ...options } = { ...query, ...validate(outline) };
  return ask(env, name, options, admission, (question) => answerPacked(question, lists[Number(inputs[0])]));
}
