import { free } from '../../core/store/release.ts';
import { type Blobs, keysIn } from '../../core/store/store.ts';
import type { Records } from './records.ts';

const PREFIX = 'checkpoint:';

function keysOf(checkpoint?: string): string[] {
  return checkpoint === undefined ? [] : keysIn({ $blob: checkpoint });
}

/** A shard's checkpoints. Written rows are what they cost, so each stays in memory until it is stored or outdated. */
export class Checkpoints implements Blobs {
  readonly #records: Records;
  readonly #unstored = new Map<string, Uint8Array>();

  constructor(records: Records) {
    this.#records = records;
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    return this.#unstored.get(key)?.slice() ?? this.#records.getBytes(PREFIX + key);
  }

  async put(key: string, bytes: Uint8Array): Promise<void> {
    this.#unstored.set(key, bytes);
  }

  /** Forgets the others that were never stored. */
  keepOnly(checkpoint?: string): void {
    const kept = keysOf(checkpoint);
    for (const [key, bytes] of this.#unstored) {
      if (kept.includes(key)) continue;
      this.#unstored.delete(key);
      free(bytes);
    }
  }

  /** Makes this the only one in the database. */
  store(checkpoint?: string): void {
    const wanted = keysOf(checkpoint);
    const present = this.#records.keys(PREFIX).map((key) => key.slice(PREFIX.length));
    for (const key of present) if (!wanted.includes(key)) this.#records.delete(PREFIX + key);
    for (const key of wanted) {
      const bytes = this.#unstored.get(key);
      if (bytes && !present.includes(key)) this.#records.setBytes(PREFIX + key, bytes);
    }
    this.keepOnly(undefined);
  }
}
