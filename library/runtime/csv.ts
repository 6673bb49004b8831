import { tableRows } from '../../core/data/sequence-rows.ts';
import type { Reader } from './open.ts';

/** Tables, with numbers, categories or a column of texts. */
export const csv: Reader = { csv: tableRows };
