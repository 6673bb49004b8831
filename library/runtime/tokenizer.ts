import { parseTokenizer } from '../../core/texts/tokenizer.ts';
import type { Reader } from './open.ts';

/** Texts, for a bundle that was made with a `tokenizer.json`. */
export const tokenizer: Reader = { tokenizer: parseTokenizer };
