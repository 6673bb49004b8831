import type { HttpContext } from '../http/route.ts';
import type { Admission } from './admission.ts';
import { BYTE_WORK } from './arriving-body.ts';

/** A reply with up to this many bytes of answers is encoded at once. */
export const SHORT_REPLY_BYTES = 32 << 10;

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

/** The items of a JSON list without its brackets, a few at a time. `valuesOf` gives those of each slice of `items`. */
export function* jsonItems<Item>(
  items: readonly Item[],
  step: number,
  valuesOf: (slice: Item[]) => unknown[] = (slice) => slice,
): Generator<string> {
  for (let start = 0; start < items.length; start += step) {
    yield (start > 0 ? ',' : '') + JSON.stringify(valuesOf(items.slice(start, start + step))).slice(1, -1);
  }
}
