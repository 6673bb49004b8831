import type { Tokenizer } from './tokenizer.ts';

/** A tokenizer that is read, and whose code is loaded, when a row first needs it. */
export class LazyTokenizer {
  loaded?: Tokenizer;
  /** Set by a host that imports the tokenizer's code itself. */
  parse?: (text: string) => Tokenizer;
  readonly #read: () => Promise<Uint8Array>;

  /** `read` gives the bytes of a `tokenizer.json` in UTF-8. */
  constructor(read: () => Promise<Uint8Array>) {
    this.#read = read;
  }

  async load(): Promise<Tokenizer> {
    if (this.loaded) return this.loaded;
    // Requests share no promise, since a Worker may not await another request's I/O.
    const [bytes, parse] = [await this.#read(), this.parse ?? (await import('#tokenizer')).parseTokenizer];
    this.loaded ??= parse(new TextDecoder().decode(bytes));
    return this.loaded;
  }
}
