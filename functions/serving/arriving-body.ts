import { concatBytes } from '../../core/store/bytes.ts';
import type { ByteSource } from '../../core/store/file.ts';
import { freeAnySize, isWhole } from '../../core/store/release.ts';
import type { Admission } from './admission.ts';

const PAGE_BYTES = 64 << 10;
/** Receiving a byte and parsing it. */
export const BYTE_WORK = 150;

/** A request's body as a file, received only as far as it is read. */
export class ArrivingBody implements ByteSource {
  /** Infinity until the end has come, unless the length was declared. */
  size: number;
  readonly #chunks: AsyncIterator<Uint8Array, void>;
  readonly #admission: Admission;
  readonly #pages = new Map<number, Uint8Array>();
  #received = 0;
  #ended = false;
  #forwardOnly = false;
  #lastRead?: Uint8Array;

  constructor(chunks: AsyncIterator<Uint8Array, void>, admission: Admission, size = Infinity) {
    this.#chunks = chunks;
    this.#admission = admission;
    this.size = size;
  }

  /** From now on, each read starts past the end of the last, and may empty what earlier reads gave. */
  readForwardOnly(): void {
    this.#forwardOnly = !this.#ended;
  }

  async read(offset: number, length: number): Promise<Uint8Array> {
    this.#freeLastRead();
    if (this.#forwardOnly) this.#dropBefore(Math.floor(offset / PAGE_BYTES));
    await this.receive(offset + length);
    const end = Math.min(offset + length, this.#received);
    await this.#admission.spend(BYTE_WORK * Math.max(0, end - offset));
    const parts: Uint8Array[] = [];
    for (let at = offset; at < end; at += parts[parts.length - 1].length) {
      const page = this.#pages.get(Math.floor(at / PAGE_BYTES));
      if (!page) throw new Error('A reader went back in a body that is read as a stream');
      parts.push(page.subarray(at % PAGE_BYTES, (at % PAGE_BYTES) + end - at));
    }
    // A reader may free what is whole, and the pages of a body that has ended may be read again.
    if (parts.length === 1 && !this.#ended) return parts[0];
    const bytes = concatBytes(parts);
    if (!this.#forwardOnly) return bytes;
    this.#lastRead = bytes;
    this.#dropBefore(Math.floor(end / PAGE_BYTES));
    return bytes;
  }

  /** Receives that many bytes from the start, or all if there are fewer. */
  async receive(bytes: number): Promise<void> {
    while (this.#received < bytes && !this.#ended) {
      const { done, value } = await this.#chunks.next();
      const before = this.#received;
      if (done) [this.#ended, this.size] = [true, this.#received];
      else this.#append(value);
      await this.#admission.spend((BYTE_WORK / 10) * (this.#received - before));
    }
  }

  close(): void {
    this.#freeLastRead();
    this.#dropBefore(Infinity);
  }

  #freeLastRead(): void {
    if (this.#lastRead) freeAnySize(this.#lastRead);
    this.#lastRead = undefined;
  }

  #append(chunk: Uint8Array): void {
    for (let taken = 0; taken < chunk.length; ) {
      const [index, start] = [Math.floor(this.#received / PAGE_BYTES), this.#received % PAGE_BYTES];
      if (start === 0) {
        this.#admission.hold(PAGE_BYTES);
        this.#pages.set(index, new Uint8Array(PAGE_BYTES));
      }
      const part = chunk.subarray(taken, taken + PAGE_BYTES - start);
      this.#pages.get(index)?.set(part, start);
      taken += part.length;
      this.#received += part.length;
    }
    if (isWhole(chunk)) freeAnySize(chunk);
  }

  #dropBefore(first: number): void {
    for (const [index, page] of this.#pages) {
      if (index >= first) return;
      this.#pages.delete(index);
      freeAnySize(page);
      this.#admission.hold(-PAGE_BYTES);
    }
  }
}
