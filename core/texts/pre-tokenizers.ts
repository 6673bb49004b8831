/// <reference path="./library.d.ts" />
import { ByteLevelPreTokenizer, SplitPreTokenizer } from '@huggingface/tokenizers';
import { required } from '../errors.ts';
import { stageOf, type TokenizerStage, unsupported } from './settings.ts';

/**
 * Cuts a text into the words that the vocabulary sees, none of them empty. `atStart` is true for the
 * piece that begins the whole text. The library's own stages differ from the Rust tokenizers that
 * models are trained with, on letters beyond ASCII and on most ways of splitting, so these stand in.
 */
export type PreTokenizer = (text: string, atStart: boolean) => string[];

export const WORD_CHARACTER = '\\p{Alphabetic}\\p{M}\\p{Nd}\\p{Pc}\\p{Join_Control}';
const SPACE = '\\p{White_Space}';
const PUNCTUATION = '\\p{P}!-/:-@\\[-`{-~';

/** A `{String}` or `{Regex}` of the file. The library translates the latter from Oniguruma's dialect. */
export function patternOf(pattern: unknown): RegExp {
  const { String: literal, Regex } = pattern as { String?: string; Regex?: string };
  const config = { type: 'Split', pattern: Regex === undefined ? { String: `${literal}` } : { Regex } };
  return required(new SplitPreTokenizer(config).pattern ?? undefined, 'pattern');
}

function matching(source: string): PreTokenizer {
  const pattern = new RegExp(source, 'gu');
  return (text) => text.match(pattern) ?? [];
}

/** Whether a part joins the one before it, by which of the two are delimiters. */
const JOINS: Record<string, (previous: boolean, own: boolean) => boolean> = {
  Removed: () => false,
  Isolated: () => false,
  Contiguous: (previous, own) => previous === own,
  MergedWithPrevious: (previous, own) => own && !previous,
  MergedWithNext: (previous, own) => previous && !own,
};

function splitting(delimiter: RegExp, behavior: unknown, invert = false): PreTokenizer {
  if (!Object.hasOwn(JOINS, String(behavior))) throw unsupported(`the way of splitting "${behavior}"`);
  const joins = JOINS[String(behavior)];
  return (text) => {
    const words: string[] = [];
    let [end, previous] = [0, false];
    const add = (part: string, isDelimiter: boolean): void => {
      if (words.length > 0 && joins(previous, isDelimiter)) words[words.length - 1] += part;
      else if (!isDelimiter || behavior !== 'Removed') words.push(part);
      previous = isDelimiter;
    };
    for (const { 0: match, index } of text.matchAll(delimiter)) {
      if (index > end) add(text.slice(end, index), invert);
      add(match, !invert);
      end = index + match.length;
    }
    if (end < text.length) add(text.slice(end), invert);
    return words.filter(Boolean);
  };
}

function metaspace({
  replacement,
  prepend_scheme,
  add_prefix_space,
  split = true,
}: TokenizerStage): PreTokenizer {
  const mark = String(replacement);
  const scheme = add_prefix_space === false ? 'never' : (prepend_scheme ?? 'always');
  const cut = splitting(patternOf({ String: mark }), 'MergedWithNext');
  return (text, atStart) => {
    const marked = text.replaceAll(' ', () => mark);
    const prepends = !marked.startsWith(mark) && (scheme === 'always' || (scheme === 'first' && atStart));
    const whole = prepends ? mark + marked : marked;
    return split ? cut(whole, atStart) : [whole];
  };
}

export function byteLevel(stage: TokenizerStage): PreTokenizer {
  const bytes = new ByteLevelPreTokenizer(stage);
  bytes.pattern = new RegExp(
    bytes.pattern.source.replaceAll('\\s', SPACE).replaceAll('\\S', '\\P{White_Space}'),
    'gu',
  );
  return (text) => bytes.pre_tokenize_text(text);
}

function sequence({ pretokenizers }: TokenizerStage): PreTokenizer {
  const stages = (pretokenizers as TokenizerStage[]).map(preTokenizerOf);
  return (text, atStart) => {
    let [words, leads] = [[text], atStart];
    for (const stage of stages) {
      const [first] = words;
      words = words.flatMap((word, index) => stage(word, leads && index === 0));
      // A stage that drops leading spaces leaves no word at the start.
      leads &&= !(first?.trimStart() !== first && first.trimStart().startsWith(words[0]));
    }
    return words;
  };
}

export function preTokenizerOf(stage: TokenizerStage | null | undefined): PreTokenizer {
  if (!stage) return (text) => [text];
  return stageOf<PreTokenizer>(
    'pre-tokenizer',
    {
      BertPreTokenizer: () => matching(`[^${SPACE}${PUNCTUATION}]+|[${PUNCTUATION}]`),
      ByteLevel: byteLevel,
      CharDelimiterSplit: ({ delimiter }) => splitting(patternOf({ String: delimiter }), 'Removed'),
      Digits: ({ individual_digits }) => splitting(/\p{N}/gu, individual_digits ? 'Isolated' : 'Contiguous'),
      FixedLength: ({ length = 5 }) => matching(`[^]{1,${Number(length)}}`),
      Metaspace: metaspace,
      Punctuation: ({ behavior = 'Isolated' }) => splitting(new RegExp(`[${PUNCTUATION}]`, 'gu'), behavior),
      Sequence: sequence,
      Split: ({ pattern, behavior, invert }) => splitting(patternOf(pattern), behavior, Boolean(invert)),
      Whitespace: () => matching(`[${WORD_CHARACTER}]+|[^${WORD_CHARACTER}${SPACE}]+`),
      WhitespaceSplit: () => matching(`[^${SPACE}]+`),
    },
    stage,
  );
}
