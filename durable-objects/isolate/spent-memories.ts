/** A smaller memory would have to grow so much that it saves little. */
const LEAST_SHARE = 1 / 8;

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

  /** A memory of zeros, no larger than `bytes`. Models are loaded in the order they were, so the first that fits is taken. */
  take(bytes: number): WebAssembly.Memory {
    for (const [place, each] of this.#spent.entries()) {
      const memory = each.deref();
      const size = memory?.buffer.byteLength ?? 0;
      if (!memory || size > bytes || size < LEAST_SHARE * bytes) continue;
      this.#spent.splice(place, 1);
      new Uint8Array(memory.buffer).fill(0);
      return memory;
    }
    return new WebAssembly.Memory({ initial: 1 });
  }
}

export const spentMemories = new SpentMemories();
