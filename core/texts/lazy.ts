import type { Tokenizer } from './tokenizer.ts';

/** A tokenizer that is read, and whose code is loaded, when a row first needs it. */
export class LazyTokenizer {
  loaded?: Tokenizer;
  readonly #read: () => Promise<Uint8Array>;

  /** `read` gives the bytes of a `tokenizer.json` in UTF-8. */
  constructor(read: () => Promise<Uint8Array>) {
    this.#read = read;
  }

  async load(): Promise<Tokenizer> {
    if (this.loaded) return this.loaded;
    // Requests share no promise, since a Worker may not await another request's I/O.
    const [bytes, { parseTokenizer }] = [await this.#read(), await import('./tokenizer.ts')];
    this.loaded ??= parseTokenizer(new TextDecoder().decode(bytes));
    return this.loaded;
  }
}
