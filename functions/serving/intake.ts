import { concatBytes } from '../../core/store/bytes.ts';
import { type ByteSource, sourceOf } from '../../core/store/file.ts';
import { freeAnySize, isWhole } from '../../core/store/release.ts';
import { chunksOf, declaredLength, readBody } from '../http/body.ts';
import type { HttpContext } from '../http/route.ts';
import { Admission } from './admission.ts';
import { ArrivingBody } from './arriving-body.ts';
import { type Reply, respond } from './reply.ts';

export const MAX_CLASSIFY_BYTES = 16 << 20;
/** A body no longer than this is read and parsed whole. */
const HEAD_BYTES = 64 << 10;
/** A batch of rows in each of its forms, and the answers to an ordinary request. */
export const WORKING_BYTES = 4 << 20;
/** The most that parsing makes of a byte of text. */
const PARSED_FACTOR = 24;

/** How a body is read: as it arrives, with its lists of JSON kept packed, or only once all of it is here. */
export type Reading = 'stream' | 'packed' | 'whole';

export interface Intake {
  readonly admission: Admission;
  readonly reading: Reading;
  readonly source: ByteSource;
  /** Set when the body is short. */
  readonly whole?: Uint8Array;
  /** Promises that later reads of `source` go forward, if it is a stream. */
  readForwardOnly(): void;
}

async function headOf(chunks: AsyncIterator<Uint8Array, void>): Promise<Uint8Array> {
  const parts: Uint8Array[] = [];
  for (let size = 0; size <= HEAD_BYTES; size += parts[parts.length - 1].length) {
    const { done, value } = await chunks.next();
    if (done) break;
    parts.push(value);
  }
  const head = concatBytes(parts);
  for (const part of parts) if (isWhole(part)) freeAnySize(part);
  return head;
}

async function* startingWith(
  head: Uint8Array,
  rest: AsyncGenerator<Uint8Array, void>,
): AsyncGenerator<Uint8Array, void> {
  yield head;
  yield* rest;
}

/** Looks at the start of a body, waits for the memory that the rest will need, and answers with what `use` gives. */
export async function withIntake(
  c: HttpContext,
  readingOf: (head: Uint8Array, length: number | undefined) => Reading,
  use: (intake: Intake) => Promise<Reply>,
): Promise<Response> {
  const request = c.req.raw;
  const declared = declaredLength(request);
  const chunks = (declared ?? Infinity) > HEAD_BYTES ? chunksOf(request, MAX_CLASSIFY_BYTES) : undefined;
  let admission: Admission | undefined;
  let body: ArrivingBody | undefined;
  try {
    const head = await (chunks ? headOf(chunks) : readBody(request, HEAD_BYTES));
    if (!chunks || head.length <= HEAD_BYTES) {
      const reading = readingOf(head, head.length);
      const bytes = reading === 'whole' ? WORKING_BYTES : PARSED_FACTOR * head.length;
      admission = await Admission.open(bytes, c.env.hungUp);
      const source = sourceOf(head);
      return respond(
        c,
        admission,
        await use({ admission, reading, source, whole: head, readForwardOnly() {} }),
      );
    }
    const reading = readingOf(head, declared);
    const kept = (declared ?? MAX_CLASSIFY_BYTES) * { stream: 0, packed: 0.55, whole: 1 }[reading];
    admission = await Admission.open(WORKING_BYTES + kept, c.env.hungUp);
    admission.hold(WORKING_BYTES / 2);
    const source = new ArrivingBody(startingWith(head, chunks), admission, declared);
    body = source;
    if (reading === 'whole') await source.receive(Infinity);
    const readForwardOnly = (): void => source.readForwardOnly();
    const reply = use({ admission, reading, source, readForwardOnly });
    return respond(c, admission, await reply);
  } catch (error) {
    admission?.release();
    throw error;
  } finally {
    body?.close();
    await chunks?.return();
  }
}
