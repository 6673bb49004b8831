import { SurequantError } from '../errors.ts';
import { type AddedToken, splitterFor } from './added-tokens.ts';
import { normalizerOf } from './normalizers.ts';
import { preTokenizerOf } from './pre-tokenizers.ts';
import { invalidTokenizer, stageOf, type TokenizerStage } from './settings.ts';
import { vocabularyOf } from './vocabulary.ts';

/** A text's tokens, with the special ones around it, and never padded. */
export interface Encoding {
  readonly ids: number[];
  readonly types: number[];
  /** Whether tokens were left out. */
  readonly cut: boolean;
}

export interface Tokenizer {
  /** Keeps at most `longest` tokens. A fault is a clause about the text. */
  encode(text: string, longest: number): Encoding | { readonly fault: string };
  /** The length that the file cuts texts to. */
  readonly truncation?: number;
  /** How to fill a row of a model that takes one length alone. `length` is the file's own, if fixed. */
  readonly padding?: { readonly id: number; readonly left: boolean; readonly length?: number };
  readonly largestId: number;
  /** About what it holds in memory. */
  readonly bytes: number;
}

interface TokenizerFile {
  readonly model: TokenizerStage;
  readonly added_tokens?: readonly AddedToken[];
  readonly normalizer?: TokenizerStage | null;
  readonly pre_tokenizer?: TokenizerStage | null;
  readonly post_processor?: TokenizerStage | null;
  readonly truncation?: { max_length: number; direction?: string } | null;
  readonly padding?: { pad_id: number; direction?: string; strategy?: { Fixed?: number } } | null;
}

/** The special tokens around a text, with `TEXT` in its place. */
type Template = readonly { readonly id: number; readonly type: number }[];
const TEXT = -1;

const MAX_TEXT_CHARACTERS = 1 << 20;
/** Splitting a word takes a few hundred bytes for each of its characters. */
const MAX_WORD_CHARACTERS = 1 << 14;
const REMEMBERED = { words: 4096, characters: 12 };
const LONE_SURROGATE = /\p{Surrogate}/gu;
const PAD_TOKENS = ['[PAD]', '<pad>', '<PAD>', '<|pad|>'];
/** Measured in V8, with the merges of BPE and the trie of Unigram. */
const BYTES_PER_TOKEN = { plain: 120, merged: 400, scored: 800 };

function templateOf(
  stage: TokenizerStage | null | undefined,
  inner: Template = [{ id: TEXT, type: 0 }],
): Template {
  if (!stage) return inner;
  const enclosed = ({ cls, sep }: TokenizerStage): Template => {
    const [first, last] = [cls, sep].map((token) => ({ id: (token as [string, number])[1], type: 0 }));
    return [first, ...inner, last];
  };
  type Piece = Partial<Record<'SpecialToken' | 'Sequence', { id: string; type_id: number }>>;
  return stageOf<Template>(
    'post-processor',
    {
      BertProcessing: enclosed,
      ByteLevel: () => inner,
      RobertaProcessing: enclosed,
      Sequence: ({ processors }) =>
        (processors as TokenizerStage[]).reduce((made, each) => templateOf(each, made), inner),
      TemplateProcessing: ({ single, special_tokens }) =>
        (single as Piece[]).flatMap(({ SpecialToken: special, Sequence: text }) => {
          if (!special) return inner.map(({ id }) => ({ id, type: text?.type_id ?? 0 }));
          const { ids } = (special_tokens as Record<string, { ids: number[] }>)[special.id];
          return ids.map((id) => ({ id, type: special.type_id }));
        }),
    },
    stage,
  );
}

function build(file: TokenizerFile): Tokenizer {
  const vocabulary = vocabularyOf(file.model);
  const [normalize, preTokenize] = [normalizerOf(file.normalizer), preTokenizerOf(file.pre_tokenizer)];
  const added = file.added_tokens ?? [];
  const splitRaw = splitterFor(added.filter((token) => !token.normalized));
  const splitNormalized = splitterFor(
    added
      .filter((token) => token.normalized)
      .map((token) => ({ ...token, content: normalize(token.content) })),
  );
  const template = templateOf(file.post_processor);
  const allIds = [...vocabulary.ids.values(), ...[...added, ...template].map(({ id }) => id)];
  if (!allIds.every(Number.isInteger)) throw new Error('An id is not a whole number');
  const keepsEnd = file.truncation?.direction === 'Left';
  const remembered = new Map<string, number[]>();

  function idsOf(word: string): number[] | undefined {
    const known = remembered.get(word);
    if (known) return known;
    const ids = vocabulary.split(word);
    if (remembered.size >= REMEMBERED.words) remembered.clear();
    // A longer word may be a slice, which would keep its whole text alive.
    if (ids && word.length <= REMEMBERED.characters) remembered.set(word, ids);
    return ids;
  }

  function wordsOf(text: string): (string | number)[] {
    const words: (string | number)[] = [];
    for (const [outer, raw] of splitRaw(text.replace(LONE_SURROGATE, '\ufffd')).entries()) {
      const parts = typeof raw === 'number' ? [raw] : splitNormalized(normalize(raw));
      for (const [inner, part] of parts.entries()) {
        if (typeof part === 'number') words.push(part);
        else for (const word of preTokenize(part, outer + inner === 0)) words.push(word);
      }
    }
    return words;
  }

  function encode(text: string, longest: number): ReturnType<Tokenizer['encode']> {
    if (text.length > MAX_TEXT_CHARACTERS)
      return { fault: `has more than ${MAX_TEXT_CHARACTERS} characters` };
    const room = Math.max(longest - template.length + 1, 0);
    const words = wordsOf(text);
    const own: number[] = [];
    // Only the words that can be kept are split, from the end that is kept.
    for (let i = 0; i < words.length && own.length <= room; i++) {
      const word = words[keepsEnd ? words.length - 1 - i : i];
      if (typeof word === 'string' && word.length > MAX_WORD_CHARACTERS)
        return {
          fault: `has more than ${MAX_WORD_CHARACTERS} characters that the tokenizer takes as one word`,
        };
      const ids = typeof word === 'number' ? [word] : idsOf(word);
      if (!ids) return { fault: 'has a word that the tokenizer lacks, and it has no token for the unknown' };
      for (const id of keepsEnd ? ids.toReversed() : ids) own.push(id);
    }
    const cut = own.length > room;
    if (cut) own.length = room;
    if (keepsEnd) own.reverse();
    const encoding: Encoding = { ids: [], types: [], cut };
    for (const { id, type } of template) {
      for (const each of id === TEXT ? own : [id]) {
        encoding.ids.push(each);
        encoding.types.push(type);
      }
    }
    return encoding;
  }

  const idOf = (token: string): number | undefined =>
    added.find(({ content }) => content === token)?.id ?? vocabulary.ids.get(token);
  const padId = file.padding?.pad_id ?? PAD_TOKENS.map(idOf).find((id) => id !== undefined);
  const kind = Array.isArray(file.model.vocab) ? 'scored' : file.model.merges ? 'merged' : 'plain';
  return {
    encode,
    truncation: file.truncation?.max_length,
    padding:
      padId === undefined
        ? undefined
        : { id: padId, left: file.padding?.direction === 'Left', length: file.padding?.strategy?.Fixed },
    largestId: allIds.reduce((most, id) => Math.max(most, id)),
    bytes: allIds.length * BYTES_PER_TOKEN[kind] + REMEMBERED.words * BYTES_PER_TOKEN.plain,
  };
}

/** Reads a Hugging Face `tokenizer.json`. */
export function parseTokenizer(text: string): Tokenizer {
  try {
    const file = JSON.parse(text) as TokenizerFile;
    if (!file.model?.vocab) throw new Error('It has no "model" with a "vocab"');
    const longest = file.truncation?.max_length ?? 1;
    if (!Number.isInteger(longest) || longest < 1) throw new Error('Its "max_length" is not a length');
    return build(file);
  } catch (cause) {
    if (cause instanceof SurequantError) throw cause;
    throw invalidTokenizer(
      `is not a whole tokenizer.json (${(cause as Error).message.slice(0, 80)})`,
      'send the file of that name, which save_pretrained() of a fast tokenizer writes',
      cause,
    );
  }
}
