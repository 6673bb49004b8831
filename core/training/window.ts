import type { Iteration } from '../runtime/gradients/trainer.ts';
import { Random } from '../tensor/random.ts';

/** The training samples that a shard holds at once. */
export const WINDOW_BYTES = 16 << 20;
/** How often a row is drawn, on average, for each time that it is loaded. */
const REUSE = 4;

/** What decides a batch. */
export type Draw = Pick<Iteration, 'index' | 'random'>;

export interface Chunks<Chunk> {
  readonly count: number;
  /** Of a full chunk. */
  readonly rows: number;
  readonly bytes: number;
  load(index: number): Promise<Chunk>;
  /** Called once a chunk has left the window. */
  free?(chunk: Chunk): void;
}

/**
 * Draws batches from stored chunks of rows while holding only a few. The window slides round the
 * chunks in a seeded order, and where it stands depends on the iteration alone.
 */
export class SlidingWindow<Chunk extends { readonly count: number }> {
  readonly #chunks: Chunks<Chunk>;
  readonly #batch: number;
  readonly #order: Int32Array;
  readonly #held = new Map<number, Chunk>();

  constructor(chunks: Chunks<Chunk>, batch: number, seed: number) {
    this.#chunks = chunks;
    this.#batch = batch;
    this.#order = new Random(seed).permutation(chunks.count);
  }

  async draw({ index, random }: Draw): Promise<[chunk: Chunk, row: number][]> {
    const { count, rows, bytes, load, free } = this.#chunks;
    const size = Math.min(count, Math.max(1, Math.floor(WINDOW_BYTES / bytes)));
    const first = size === count ? 0 : Math.floor((index * this.#batch) / (rows * REUSE));
    const wanted = Array.from({ length: size }, (_, i) => this.#order[(first + i) % count]);
    for (const [key, chunk] of this.#held) {
      if (wanted.includes(key)) continue;
      this.#held.delete(key);
      free?.(chunk);
    }
    const window: Chunk[] = [];
    for (const key of wanted) {
      const chunk = this.#held.get(key) ?? (await load(key));
      this.#held.set(key, chunk);
      window.push(chunk);
    }

    const total = window.reduce((sum, chunk) => sum + chunk.count, 0);
    return Array.from({ length: this.#batch }, () => {
      let [row, at] = [random.below(total), 0];
      while (row >= window[at].count) row -= window[at++].count;
      return [window[at], row];
    });
  }
}
