import type { Ref } from '../store/store.ts';

/** How a model's rows may differ in length. Plain JSON. */
export interface Lengths {
  /** For each input, the axis of its row that counts the steps; −1 if it has none. */
  readonly axes: readonly number[];
  readonly longest: number;
  /** Set when the model itself can take no longer row. */
  readonly binding?: boolean;
  /** Set when all the job's rows had the usual length. Such a row may have its inputs end to end. */
  readonly uniform?: boolean;
  /** How many times the work of a row of the usual length the longest takes. */
  readonly longestWork?: number;
}

/** What an input of a text model takes: token ids, ones, segment ids, 0, 1, 2, …, or the number of tokens. */
export type TokenRole = 'ids' | 'mask' | 'types' | 'positions' | 'length';

/** How a text model is fed. Plain JSON. */
export interface Tokens {
  /** For each input. */
  readonly roles: readonly TokenRole[];
  /** The bytes of its `tokenizer.json`, in UTF-8. */
  readonly tokenizer?: Ref<Uint8Array>;
}

/** By the names that exporters keep. A "padding_mask" is left out, since libraries differ on what its 1 means. */
const ROLES: readonly (readonly [RegExp, TokenRole])[] = [
  [/^(attention_|input_)?masks?$/, 'mask'],
  [/^((token|input)_type|type|segment)(s|_ids?)?$/, 'types'],
  [/^position(s|_ids)$/, 'positions'],
  [/^([a-z]+_)?len(gth)?s?$/, 'length'],
];

/** Undefined unless their names leave exactly one input for the ids. */
export function tokenRolesOf(names: readonly string[]): TokenRole[] | undefined {
  if (names.length === 1) return ['ids'];
  const roles = names.map((name) => {
    const plain = name.toLowerCase().replace(/^serving_default_|:0$/g, '');
    return ROLES.find(([pattern]) => pattern.test(plain))?.[1] ?? 'ids';
  });
  return roles.filter((role) => role === 'ids').length === 1 ? roles : undefined;
}
