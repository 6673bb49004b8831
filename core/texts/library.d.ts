/** The parts in use. The published typings import without extensions, which Node's resolution does not follow. */
declare module '@huggingface/tokenizers' {
  export class Model {
    readonly tokens_to_ids: Map<string, number>;
    readonly unk_token_id?: number;
    constructor(config: object);
    _call(words: string[]): string[];
  }
  export class WordPiece extends Model {}
  export class BPE extends Model {
    max_length_to_cache: number;
  }
  export class Unigram extends Model {
    constructor(config: object, endToken: string);
  }
  export class SplitPreTokenizer {
    readonly pattern: RegExp | null;
    constructor(config: object);
  }
  export class ByteLevelPreTokenizer {
    pattern: RegExp;
    constructor(config: object);
    pre_tokenize_text(text: string): string[];
  }
}
