/// <reference path="./library.d.ts" />
import { BPE, type Model, Unigram, WordPiece } from '@huggingface/tokenizers';
import { invalidTokenizer, stageOf, type TokenizerStage, unsupported } from './settings.ts';

/** The `model` of a `tokenizer.json`. */
export interface Vocabulary {
  readonly ids: ReadonlyMap<string, number>;
  /** Undefined when part of the word is unknown, and no token stands for the unknown. */
  split(word: string): number[] | undefined;
}

function fromLibrary(
  model: Model,
  unknown: (token: string) => number[] | undefined = () => undefined,
): Vocabulary {
  const { tokens_to_ids: ids } = model;
  return {
    ids,
    split(word) {
      const found = model
        ._call([word])
        .flatMap((token) => ids.get(token) ?? unknown(token) ?? model.unk_token_id);
      return found.every(Number.isInteger) ? (found as number[]) : undefined;
    },
  };
}

function bpe(stage: TokenizerStage): Vocabulary {
  if (stage.dropout) throw unsupported('BPE dropout, whose tokens are random');
  if (stage.continuing_subword_prefix) throw unsupported('BPE with a "continuing_subword_prefix"');
  const model = new BPE(stage);
  // The tokenizer remembers words itself.
  model.max_length_to_cache = 0;
  const vocabulary = fromLibrary(model);
  if (stage.unk_token || stage.byte_fallback || stage.end_of_word_suffix) return vocabulary;
  // With no token for them, unknown characters go before any pair is merged.
  const known = (word: string): string => [...word].filter((each) => vocabulary.ids.has(each)).join('');
  return { ...vocabulary, split: (word) => vocabulary.split(known(word)) };
}

function unigram(stage: TokenizerStage): Vocabulary {
  const model = new Unigram(stage, '');
  return fromLibrary(model, (token) => {
    if (!stage.byte_fallback) return undefined;
    const ids = Array.from(new TextEncoder().encode(token), (byte) =>
      model.tokens_to_ids.get(`<0x${byte.toString(16).toUpperCase().padStart(2, '0')}>`),
    );
    return ids.every((id) => id !== undefined) ? ids : undefined;
  });
}

function wordLevel({ vocab, unk_token }: TokenizerStage): Vocabulary {
  const ids = new Map(Object.entries(vocab as Record<string, number>));
  return {
    ids,
    split(word) {
      const id = ids.get(word) ?? ids.get(String(unk_token));
      return id === undefined ? undefined : [id];
    },
  };
}

/** Older files leave the type out. */
function typeOf({ type, vocab, merges, continuing_subword_prefix }: TokenizerStage): string {
  if (type !== undefined) return type;
  if (Array.isArray(vocab)) return 'Unigram';
  return merges ? 'BPE' : continuing_subword_prefix === undefined ? 'WordLevel' : 'WordPiece';
}

export function vocabularyOf(stage: TokenizerStage): Vocabulary {
  const makers = {
    BPE: bpe,
    Unigram: unigram,
    WordLevel: wordLevel,
    WordPiece: (own: TokenizerStage) => fromLibrary(new WordPiece(own)),
  };
  const vocabulary = stageOf('model', makers, { ...stage, type: typeOf(stage) });
  if (vocabulary.ids.size === 0) throw invalidTokenizer('has no vocabulary', 'train it before saving it');
  return vocabulary;
}
