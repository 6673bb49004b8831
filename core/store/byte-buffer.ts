import { free } from './release.ts';

const FIRST_BYTES = 64;

/** Bytes that are added at the end and taken from the start, in one buffer that is used again. */
export class ByteBuffer {
  length = 0;
  #room: Uint8Array;

  constructor(firstBytes = FIRST_BYTES) {
    this.#room = new Uint8Array(firstBytes);
  }

  /** Valid until the next change. */
  get bytes(): Uint8Array {
    return this.#room.subarray(0, this.length);
  }

  get last(): number | undefined {
    return this.#room[this.length - 1];
  }

  append(bytes: Uint8Array): void {
    this.#makeRoom(bytes.length);
    this.#room.set(bytes, this.length);
    this.length += bytes.length;
  }

  push(byte: number): void {
    this.#makeRoom(1);
    this.#room[this.length++] = byte;
  }

  dropFirst(count: number): void {
    this.#room.copyWithin(0, count, this.length);
    this.length -= count;
  }

  /** Gives its memory back. It may be filled again. */
  close(): void {
    free(this.#room);
    [this.#room, this.length] = [new Uint8Array(FIRST_BYTES), 0];
  }

  #makeRoom(more: number): void {
    if (this.length + more <= this.#room.length) return;
    const grown = new Uint8Array(Math.ceil(1.5 * (this.length + more)));
    grown.set(this.bytes);
    free(this.#room);
    this.#room = grown;
  }
}
