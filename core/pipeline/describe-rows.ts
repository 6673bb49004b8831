import { SurequantError } from '../errors.ts';
import type { Lengths, TokenRole } from '../graph/lengths.ts';
import { pictureTargetOf } from '../pictures/target.ts';
import type { Column, SentInput } from '../tables/table.ts';
import { sentInputsOf } from './row-layout.ts';
import type { Version } from './version.ts';

/** What a version takes besides arrays of numbers. */
export type RowKind = 'texts' | 'pictures' | 'columns';

/** All that a client needs to make a version's rows. */
export interface RowDescription {
  /** −1 marks the axis along which rows may differ in length. */
  readonly inputs: readonly SentInput[];
  readonly accepts: readonly RowKind[];
  /** Each value of a row, for a model that takes a table. */
  readonly columns?: readonly Column[];
  readonly lengths?: Lengths;
  /** For a model of tokens, what each input takes. */
  readonly tokenRoles?: readonly TokenRole[];
}

function takesPictures({ signature, recipe }: Pick<Version, 'signature' | 'recipe'>): boolean {
  if (signature.lengths ?? signature.tokens ?? signature.table?.front) return false;
  try {
    return Boolean(pictureTargetOf(sentInputsOf(signature), recipe.image));
  } catch (error) {
    if (error instanceof SurequantError) return false;
    throw error;
  }
}

export function describeRows(version: Pick<Version, 'signature' | 'recipe'>): RowDescription {
  const { tokens, table, lengths } = version.signature;
  const takes: Record<RowKind, unknown> = {
    texts: tokens?.tokenizer,
    pictures: takesPictures(version),
    columns: table?.columns.some(({ name }) => name !== undefined),
  };
  return {
    inputs: sentInputsOf(version.signature),
    accepts: (Object.keys(takes) as RowKind[]).filter((kind) => takes[kind]),
    columns: table?.columns,
    lengths,
    tokenRoles: tokens?.roles,
  };
}
