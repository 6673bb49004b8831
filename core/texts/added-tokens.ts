import { withoutLeadingSpace, withoutTrailingSpace } from './normalizers.ts';
import { patternOf, WORD_CHARACTER } from './pre-tokenizers.ts';

/** A token that is found in the text before the vocabulary sees it, such as `[MASK]`. */
export interface AddedToken {
  readonly id: number;
  readonly content: string;
  readonly normalized?: boolean;
  readonly single_word?: boolean;
  readonly lstrip?: boolean;
  readonly rstrip?: boolean;
}

/** Cuts a text into the ids of these tokens and the stretches between them, none of which is empty. */
export function splitterFor(tokens: readonly AddedToken[]): (text: string) => (string | number)[] {
  const byContent = new Map(tokens.filter(({ content }) => content).map((token) => [token.content, token]));
  if (byContent.size === 0) return (text) => (text ? [text] : []);
  const longestFirst = [...byContent.keys()].sort((a, b) => b.length - a.length);
  const anyToken = new RegExp(
    longestFirst.map((content) => patternOf({ String: content }).source).join('|'),
    'gu',
  );
  const [endsInWord, startsWord] = [`[${WORD_CHARACTER}]$`, `^[${WORD_CHARACTER}]`].map(
    (source) => new RegExp(source, 'u'),
  );

  return (text) => {
    const parts: (string | number)[] = [];
    let end = 0;
    anyToken.lastIndex = 0;
    for (let match = anyToken.exec(text); match; match = anyToken.exec(text)) {
      const { id, single_word, lstrip, rstrip } = byContent.get(match[0]) as AddedToken;
      const [start, rest] = [match.index, text.slice(anyToken.lastIndex)];
      if (
        single_word &&
        (endsInWord.test(text.slice(Math.max(start - 2, 0), start)) || startsWord.test(rest))
      )
        continue;
      const before = text.slice(end, start);
      parts.push(lstrip ? withoutTrailingSpace(before) : before, id);
      end = text.length - (rstrip ? withoutLeadingSpace(rest) : rest).length;
    }
    parts.push(text.slice(end));
    return parts.filter((part) => part !== '');
  };
}
