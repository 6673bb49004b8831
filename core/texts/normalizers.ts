import { characterMapOf } from './character-map.ts';
import { byteLevel, patternOf } from './pre-tokenizers.ts';
import { stageOf, type TokenizerStage } from './settings.ts';

/** As the Rust tokenizers do it; the library's stages only come near that beyond ASCII. */
export type Normalizer = (text: string) => string;

const PLAIN = /^[ -~]*$/;
const CHINESE =
  /[\u{3400}-\u{4dbf}\u{4e00}-\u{9fff}\u{f900}-\u{faff}\u{20000}-\u{2a6df}\u{2a700}-\u{2b81f}\u{2b920}-\u{2ceaf}\u{2f800}-\u{2fa1f}]/gu;

/** Letter by letter, so a word's last sigma gets no form of its own. */
function lowercase(text: string): string {
  return text.replaceAll('Σ', 'σ').toLowerCase();
}

export function withoutLeadingSpace(text: string): string {
  return text.replace(/^\p{White_Space}+/u, '');
}

/** A pattern anchored at the end would scan each inner run of spaces over and over. */
export function withoutTrailingSpace(text: string): string {
  let end = text.length;
  while (end > 0 && /\p{White_Space}/u.test(text[end - 1])) end--;
  return text.slice(0, end);
}

function bert(stage: TokenizerStage): Normalizer {
  const stripsAccents = stage.strip_accents ?? stage.lowercase;
  return (given) => {
    let text = given;
    if (!PLAIN.test(text)) {
      if (stage.clean_text)
        text = text.replace(/(?![\t\n\r])[\p{Cc}\p{Cf}\p{Co}\ufffd]/gu, '').replace(/\p{White_Space}/gu, ' ');
      if (stage.handle_chinese_chars) text = text.replace(CHINESE, ' $& ');
      if (stripsAccents) text = text.normalize('NFD').replace(/\p{Mn}/gu, '');
    }
    return stage.lowercase ? lowercase(text) : text;
  };
}

function nmt(text: string): string {
  return text
    .replace(/[\t\n\f\r\u1680\u200b-\u200f\u2028\u2029\u2581\ufeff\ufffd]/g, ' ')
    .replace(/(?![\0\x80-\x8e\x90-\x9e])\p{Cc}/gu, '');
}

export function normalizerOf(stage: TokenizerStage | null | undefined): Normalizer {
  if (!stage) return (text) => text;
  const unicode =
    ({ type }: TokenizerStage): Normalizer =>
    (text) =>
      text.normalize(type);
  return stageOf<Normalizer>(
    'normalizer',
    {
      BertNormalizer: bert,
      ByteLevel() {
        const bytes = byteLevel({ add_prefix_space: false, use_regex: false });
        return (text) => bytes(text, false).join('');
      },
      Lowercase: () => lowercase,
      NFC: unicode,
      NFD: unicode,
      NFKC: unicode,
      NFKD: unicode,
      Nmt: () => nmt,
      Precompiled: ({ precompiled_charsmap }) => characterMapOf(String(precompiled_charsmap ?? '')),
      Prepend:
        ({ prepend }) =>
        (text) =>
          text && prepend + text,
      Replace({ pattern, content }) {
        const found = patternOf(pattern);
        return (text) => text.replace(found, () => String(content));
      },
      Sequence({ normalizers }) {
        const stages = (normalizers as TokenizerStage[]).map(normalizerOf);
        return (text) => stages.reduce((before, each) => each(before), text);
      },
      Strip:
        ({ strip_left, strip_right }) =>
        (text) => {
          const rest = strip_left ? withoutLeadingSpace(text) : text;
          return strip_right ? withoutTrailingSpace(rest) : rest;
        },
      StripAccents: () => (text) => text.replace(/\p{M}/gu, ''),
    },
    stage,
  );
}
