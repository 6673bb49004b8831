import type { Answer } from '../../core/classify/answer.ts';
import type { HttpContext } from '../http/route.ts';
import type { Admission } from './admission.ts';
import type { AnswerList } from './answer-list.ts';
import { BYTE_WORK } from './arriving-body.ts';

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
    return c.newResponse(body as string | Uint8Array<ArrayBuffer>, 200, headers);
  }
  admission.shrinkTo(bytes);
  const pieces = body[Symbol.iterator]();
  const encoder = new TextEncoder();
  const stream = new ReadableStream<Uint8Array>({
    async pull(controller): Promise<void> {
      const { done, value } = pieces.next();
      if (done) {
        admission.release();
        return controller.close();
      }
      controller.enqueue(typeof value === 'string' ? encoder.encode(value) : value);
      await admission.spend(BYTE_WORK * value.length).catch((error) => {
        admission.release();
        controller.error(error);
      });
    },
    cancel: () => admission.release(),
  });
  return c.body(stream, 200, headers);
}

/** The items of a JSON list without its brackets, a few at a time. `valuesOf` gives those of each group of answers. */
export function* jsonItems(
  answers: AnswerList,
  valuesOf: (group: Answer[]) => unknown[] = (group) => group,
): Generator<string> {
  let separator = '';
  for (const group of answers.groups()) {
    yield separator + JSON.stringify(valuesOf(group)).slice(1, -1);
    separator = ',';
  }
}
