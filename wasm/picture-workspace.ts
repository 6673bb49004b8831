import { type Kernels, pictures } from '#kernels/pictures';
import type { RecordLayout } from './module.ts';

const PAGE_BYTES = 65536;
/** Between blocks, so that vectors may overrun an end and filters may look before a start. */
const GAP_BYTES = 64;
/** A memory never shrinks, so one that an unusual picture has stretched is not kept for the next. */
const KEPT_BYTES = 8 << 20;

let idle: PictureWorkspace | undefined;

/** The kernels and the memory for decoding one picture. Unlike an arena, it is emptied and used again. */
export class PictureWorkspace {
  readonly #memory = new WebAssembly.Memory({ initial: 1 });
  readonly kernels: Kernels = pictures.instantiate(this.#memory);
  #top = 0;

  /** Lends an empty workspace for the length of a call, which must not wait on anything. */
  static lend<T>(use: (workspace: PictureWorkspace) => T): T {
    const workspace = idle ?? new PictureWorkspace();
    idle = undefined;
    try {
      return use(workspace);
    } finally {
      workspace.#top = 0;
      if (workspace.#memory.buffer.byteLength <= KEPT_BYTES) idle = workspace;
    }
  }

  /** Returns the address of zeroed bytes. It may detach every earlier view. */
  allocate(length: number): number {
    const start = this.#top;
    const address = (Math.ceil(start / GAP_BYTES) + 1) * GAP_BYTES;
    this.#top = address + length;
    const missing = this.#top + GAP_BYTES - this.#memory.buffer.byteLength;
    if (missing > 0) this.#memory.grow(Math.ceil(missing / PAGE_BYTES));
    this.bytes(start, this.#top - start).fill(0);
    return address;
  }

  /** Copies an array in, and returns its address. */
  upload({ buffer, byteOffset, byteLength }: ArrayBufferView): number {
    const address = this.allocate(byteLength);
    this.bytes(address, byteLength).set(new Uint8Array(buffer, byteOffset, byteLength));
    return address;
  }

  /** Writes records of whole numbers end to end, and returns the address of the first. A field that is left out is 0. */
  uploadRecords<Fields>(layout: RecordLayout<Fields>, records: readonly Partial<Fields>[]): number {
    return this.upload(
      Int32Array.from(records.flatMap((fields) => layout.map(([name]) => Number(fields[name] ?? 0)))),
    );
  }

  /** Valid until the next allocation. */
  bytes(address: number, length: number): Uint8Array {
    return new Uint8Array(this.#memory.buffer, address, length);
  }

  copy(address: number, length: number, target: number): void {
    new Uint8Array(this.#memory.buffer).copyWithin(target, address, address + length);
  }
}
