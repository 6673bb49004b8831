import type { Answer } from '../../core/classify/answer.ts';
import { ByteBuffer } from '../../core/store/byte-buffer.ts';
import { freeAnySize, isWhole } from '../../core/store/release.ts';
import type { HttpContext } from '../http/route.ts';
import type { Admission } from './admission.ts';
import type { AnswerList } from './answer-list.ts';
import { BYTE_WORK } from './arriving-body.ts';

/** workerd's own stream has copied a piece by the time its write ends, so its room can be used again. Others pass it on. */
const { IdentityTransformStream: CopyingStream } = globalThis as {
  IdentityTransformStream?: new () => TransformStream<Uint8Array, Uint8Array>;
};
/** Each write leaves objects that only a full collection frees. */
const WRITE_BYTES = 192 << 10;
const encoder = new TextEncoder();

/** A successful reply, which is encoded as the client takes it. */
export interface Reply {
  readonly headers: Readonly<Record<string, string>>;
  /** A short reply is one piece. */
  readonly body: string | Uint8Array<ArrayBuffer> | Iterable<string | Uint8Array>;
  /** The memory that `body` holds until it is sent. */
  readonly bytes: number;
}

/** Sends the reply, and then ends the admission. */
export function respond(c: HttpContext, admission: Admission, { headers, body, bytes }: Reply): Response {
  if (typeof body === 'string' || body instanceof Uint8Array) {
    admission.release();
    return new Response(body as string | Uint8Array<ArrayBuffer>, { headers });
  }
  admission.shrinkTo(bytes);
  const { readable, writable } = new (CopyingStream ?? TransformStream<Uint8Array, Uint8Array>)();
  c.env.defer(send(body, writable.getWriter(), admission));
  return new Response(readable, { headers });
}

export function encoded(piece: string | Uint8Array): Uint8Array {
  return typeof piece === 'string' ? encoder.encode(piece) : piece;
}

async function send(
  pieces: Iterable<string | Uint8Array>,
  writer: WritableStreamDefaultWriter<Uint8Array>,
  admission: Admission,
): Promise<void> {
  const waiting = new ByteBuffer(1.5 * WRITE_BYTES);
  const flush = async (): Promise<void> => {
    await writer.write(CopyingStream ? waiting.bytes : waiting.bytes.slice());
    await admission.spend(BYTE_WORK * waiting.length);
    waiting.length = 0;
  };
  try {
    for (const piece of pieces) {
      const bytes = encoded(piece);
      waiting.append(bytes);
      if (isWhole(bytes)) freeAnySize(bytes);
      if (waiting.length >= WRITE_BYTES) await flush();
    }
    if (waiting.length > 0) await flush();
    await writer.close();
  } catch (error) {
    await writer.abort(error);
  } finally {
    waiting.close();
    admission.release();
  }
}

/**
 * The items of a JSON list without its brackets; `valuesOf` gives those of a group of answers. A short list is
 * one text. A long one is bytes, since text that waits for the client would outlive the collector's quick passes.
 */
export function jsonItems(
  answers: AnswerList,
  valuesOf: (group: Answer[]) => unknown[] = (group) => group,
): Iterable<string | Uint8Array> {
  return answers.map((group, index) => {
    const text = (index > 0 ? ',' : '') + JSON.stringify(valuesOf(group)).slice(1, -1);
    return answers.short ? text : encoded(text);
  });
}
