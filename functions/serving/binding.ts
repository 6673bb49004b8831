import type { Answer } from '../../core/classify/answer.ts';
import { SurequantError } from '../../core/errors.ts';
import { checkLimit } from '../../core/limits.ts';
import { sourceOf } from '../../core/store/file.ts';
import { checkModelName } from '../http/parameters.ts';
import { type Bindings, parse } from '../http/route.ts';
import { optionsSchema } from '../routes/classify.ts';
import { Admission } from './admission.ts';
import type { Answered, Question } from './answer.ts';
import { answerList, ask, type RequestOptions } from './classify.ts';
import { answerFile } from './file-rows.ts';
import { MAX_CLASSIFY_BYTES, WORKING_BYTES } from './intake.ts';

/** A list of rows, as the body's `inputs`, or the content of a data file. */
export type BoundRows = readonly unknown[] | Uint8Array | ArrayBuffer;

export interface Classified {
  readonly version: number;
  readonly results: Answer[];
  readonly notes?: readonly string[];
}

/** A number in a list, whose memory the runtime took before the call began. */
const VALUE_BYTES = 8;

function valuesIn(item: unknown): number {
  if (Array.isArray(item)) return item.length * valuesIn(item[0]);
  if (ArrayBuffer.isView(item)) return item.byteLength / VALUE_BYTES;
  return typeof item === 'object' && item !== null ? Object.keys(item).length : 1;
}

/** Classifies for a Worker that is bound to this one. The binding is its permission, so it needs no token. */
export async function classifyBound(
  env: Bindings,
  name: string,
  rows: BoundRows,
  options: RequestOptions = {},
): Promise<Classified> {
  const file = rows instanceof ArrayBuffer ? new Uint8Array(rows) : rows instanceof Uint8Array && rows;
  if (!file && !Array.isArray(rows)) {
    throw new SurequantError(
      'invalid_request',
      "The rows are neither a list nor a file's bytes; pass one of those.",
    );
  }
  if (file) checkLimit(file.length, MAX_CLASSIFY_BYTES, 'The file has too many bytes', 'Send less at once.');
  const wanted = parse(optionsSchema, options, 'The third argument');
  const admission = await Admission.open(
    file ? file.length + WORKING_BYTES : 2 * VALUE_BYTES * valuesIn(rows),
  );
  const answer = (question: Question): Promise<Answered> =>
    file
      ? answerFile(question, { reading: 'whole', source: sourceOf(file), readForwardOnly() {} })
      : answerList(question, rows as unknown[]);
  try {
    const { version, answers, notes } = await ask(env, checkModelName(name), wanted, admission, answer);
    return { version, results: [...answers.map((group) => group)].flat(), ...(notes?.length && { notes }) };
  } finally {
    admission.release();
  }
}
