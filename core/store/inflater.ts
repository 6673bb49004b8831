import { Z_BUF_ERROR, Z_NO_FLUSH, Z_OK, Z_STREAM_END, ZStream, zlibInflate, zlibInflateInit2 } from 'pako';

/** zlib takes the wrapping as part of the window's size. */
const WINDOW_BITS = { gzip: 31, deflate: 15, raw: -15 };

/**
 * Inflates into the caller's own room, and no further. Deflate expands a thousandfold, so a decoder that gives
 * all that its input holds, as `DecompressionStream` and fflate do, can fill an isolate from a few kilobytes.
 */
export class Inflater {
  ended = false;
  readonly #stream = new ZStream();
  readonly #damaged: () => Error;

  constructor(wrapping: keyof typeof WINDOW_BITS, damaged: () => Error) {
    this.#damaged = damaged;
    zlibInflateInit2(this.#stream, WINDOW_BITS[wrapping]);
    this.feed(new Uint8Array());
  }

  /** What is left of the bytes last fed. */
  get unread(): number {
    return this.#stream.avail_in;
  }

  /** Call it once `fill` has stopped short. The bytes must stay as they are until it does again. */
  feed(input: Uint8Array): void {
    Object.assign(this.#stream, { input, next_in: 0, avail_in: input.length });
  }

  /** Fills `output` from `start` on, and gives how far it got: short of its end if the input ran out or has ended. */
  fill(output: Uint8Array, start = 0): number {
    if (this.ended || start === output.length) return start;
    const stream = this.#stream;
    stream.output = output as Uint8Array<ArrayBuffer>;
    stream.next_out = start;
    stream.avail_out = output.length - start;
    const status = zlibInflate(stream, Z_NO_FLUSH);
    this.ended = status === Z_STREAM_END;
    if (!this.ended && status !== Z_OK && status !== Z_BUF_ERROR) throw this.#damaged();
    return stream.next_out;
  }
}
