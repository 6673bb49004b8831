/** A smaller memory would have to grow so much that it saves little. */
export const LEAST_SHARE = 1 / 8;
/** An arena takes a few pages ahead, so it ends a little larger than its estimate. */
const SPARE_BYTES = 1 << 18;

function bytesOf(memory: WeakRef<WebAssembly.Memory>): number {
  return memory.deref()?.buffer.byteLength ?? 0;
}

/**
 * The WASM memories of evicted models and jobs. Nothing frees one but the collector, which comes late, so
 * whoever pushes another out would hold both. Until it does come, the newcomer takes the memory over.
 */
export class SpentMemories {
  #spent: WeakRef<WebAssembly.Memory>[] = [];

  /** Nothing may use these memories again. */
  add(memories: readonly WeakRef<WebAssembly.Memory>[]): void {
    this.#spent = [...this.#spent.filter((each) => each.deref()), ...memories];
  }

  /** What the collector has yet to free. */
  get bytes(): number {
    return this.#spent.reduce((sum, each) => sum + bytesOf(each), 0);
  }

  /** A memory of zeros, no larger than `bytes`: the largest spent one that fits, or a new one. */
  take(bytes: number): WebAssembly.Memory {
    const sizes = this.#spent.map(bytesOf).map((size) => (size <= bytes + SPARE_BYTES ? size : 0));
    const largest = Math.max(0, ...sizes);
    const [taken] =
      largest > 0 && largest >= LEAST_SHARE * bytes ? this.#spent.splice(sizes.indexOf(largest), 1) : [];
    const memory = taken?.deref();
    if (memory) new Uint8Array(memory.buffer).fill(0);
    return memory ?? new WebAssembly.Memory({ initial: 1 });
  }
}

export const spentMemories = new SpentMemories();
