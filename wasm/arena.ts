import { bytes } from '#kernels/bytes';
import { inference, type Kernels } from '#kernels/inference';
import { type ByteKernels, linkByteKernels } from './byte-kernels.ts';
import type { KernelModule, RecordLayout } from './module.ts';

const PAGE_BYTES = 65536;
const CACHE_LINE = 64;

interface ArrayType<View> {
  new (buffer: ArrayBuffer, offset: number, length: number): View;
}

/** A memory for kernels, which goes when the arena does. Nothing is freed before then. */
export class KernelMemory {
  readonly #memory: WebAssembly.Memory;
  /** Address 0 stands for none. */
  #top = CACHE_LINE;

  /** `memory` must be all zeros, and nobody else's. */
  constructor(memory = new WebAssembly.Memory({ initial: 1 })) {
    this.#memory = memory;
  }

  /** Returns a module's kernels, working on this memory. */
  link<Linked>(module: KernelModule<Linked>): Linked {
    return module.instantiate(this.#memory);
  }

  get bytes(): number {
    return this.#memory.buffer.byteLength;
  }

  /** The room that a block takes: a spare cache line follows it, so vectors may overrun its end. */
  static footprint(bytes: number): number {
    return (Math.ceil(bytes / CACHE_LINE) + 1) * CACHE_LINE;
  }

  /** Returns the address of zeroed bytes. It may detach every earlier view. */
  allocate(bytes: number): number {
    const address = this.#top;
    this.#top += KernelMemory.footprint(bytes);
    const missing = this.#top - this.bytes;
    // Growing costs the engine more than the pages do, so small arenas take a few spare ones.
    if (missing > 0) this.#memory.grow(Math.max(Math.ceil(missing / PAGE_BYTES), 4));
    return address;
  }

  /** Grows by `ahead` bytes unless `needed` are free. It may detach every earlier view. */
  reserve(needed: number, ahead: number): void {
    if (this.#top + needed > this.bytes) this.#memory.grow(Math.ceil(ahead / PAGE_BYTES));
  }

  /** Copies an array in, and returns its address. */
  upload(array: ArrayBufferView): number {
    const address = this.allocate(array.byteLength);
    this.view(Uint8Array, address, array.byteLength).set(
      new Uint8Array(array.buffer, array.byteOffset, array.byteLength),
    );
    return address;
  }

  /** Fills in a record for a kernel to read. */
  write<Fields extends Record<keyof Fields, number>>(
    address: number,
    layout: RecordLayout<Fields>,
    fields: Fields,
  ): void {
    for (const [index, [name, type]] of layout.entries()) {
      this.view<Float32Array | Int32Array>(
        type === 'float' ? Float32Array : Int32Array,
        address + 4 * index,
        1,
      )[0] = fields[name];
    }
  }

  /** Valid until the next allocation. */
  view<View>(type: ArrayType<View>, address: number, length: number): View {
    return new type(this.#memory.buffer as ArrayBuffer, address, length);
  }
}

/** A memory with the inference kernels on it. */
export class Arena extends KernelMemory {
  readonly kernels: Kernels = this.link(inference);
  readonly #byteModule: typeof bytes;
  #byteKernels?: ByteKernels;
  readonly #made = new WeakMap<object, Map<string, unknown>>();
  #scratch = { address: 0, bytes: 0 };

  /** A test may stand in for another processor with byte kernels of its own. */
  constructor(byteModule = bytes, memory?: WebAssembly.Memory) {
    super(memory);
    this.#byteModule = byteModule;
  }

  get byteKernels(): ByteKernels | undefined {
    this.#byteKernels ??= linkByteKernels(this.#byteModule, this);
    return this.#byteKernels;
  }

  /** Calls `make` once for each `owner` and `key`, so that programs in one arena share what they upload. */
  once<Made>(owner: object, key: string, make: () => Made): Made {
    const made = this.#made.get(owner) ?? new Map<string, unknown>();
    this.#made.set(owner, made);
    if (!made.has(key)) made.set(key, make());
    return made.get(key) as Made;
  }

  /** A block that every caller shares, for programs that run one after another. Only a larger one is allocated anew. */
  scratch(bytes: number): number {
    if (this.#scratch.address === 0 || bytes > this.#scratch.bytes) {
      const room = Math.max(bytes, 2 * this.#scratch.bytes);
      this.#scratch = { address: this.allocate(room), bytes: room };
    }
    return this.#scratch.address;
  }
}
