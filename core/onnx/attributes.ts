import { required } from '../errors.ts';
import { check, checkSupported } from '../ops/call.ts';
import type { Attribute, AttributeKind, Attributes } from '../ops/operator.ts';
import type { DataType, Tensor } from '../tensor/tensor.ts';
import { ELEMENT_TYPES, importedType } from './element-types.ts';
import { integerOf, type Proto } from './proto.ts';
import { decodeTensor, encodeTensor, workingType } from './tensors.ts';

interface Values {
  float: number;
  int: number;
  string: string;
  tensor: Tensor;
  floats: number[];
  ints: number[];
  strings: string[];
  type: DataType;
}

type Codec<Value> = readonly [
  code: number,
  decode: (proto: Proto.IAttributeProto) => Value,
  encode: (value: Value) => Proto.IAttributeProto,
];

const CODECS: { [Kind in AttributeKind]: Codec<Values[Kind]> } = {
  float: [1, ({ f }) => f ?? 0, (f) => ({ f })],
  // The encoder would turn 2⁶³, which stands for "to the end", into a negative number.
  int: [2, ({ i }) => integerOf(i), (i) => ({ i: Math.min(i, Number.MAX_SAFE_INTEGER) })],
  string: [
    3,
    ({ s }) => new TextDecoder().decode(Uint8Array.from(s ?? [])),
    (s) => ({ s: new TextEncoder().encode(s) }),
  ],
  tensor: [4, ({ t }) => decodeTensor(t ?? {}), (t) => ({ t: encodeTensor('', t) })],
  floats: [6, ({ floats }) => floats ?? [], (floats) => ({ floats })],
  ints: [7, ({ ints }) => (ints ?? []).map(integerOf), (ints) => ({ ints })],
  strings: [
    8,
    ({ strings }) => (strings ?? []).map((s) => new TextDecoder().decode(Uint8Array.from(s))),
    (strings) => ({ strings: strings.map((s) => new TextEncoder().encode(s)) }),
  ],
  type: [2, ({ i }) => workingType(importedType(integerOf(i))), (type) => ({ i: ELEMENT_TYPES[type].code })],
};

/** A node's attributes, each of which must be taken by the conversion, so that none is ignored. */
export class AttributeReader {
  readonly #unread: Map<string, Proto.IAttributeProto>;

  constructor(attributes: readonly Proto.IAttributeProto[]) {
    this.#unread = new Map(attributes.map((attribute) => [attribute.name ?? '', attribute]));
  }

  peek(name: string): Proto.IAttributeProto | undefined {
    return this.#unread.get(name);
  }

  take<Kind extends AttributeKind>(name: string, kind: Kind): Values[Kind] | undefined {
    const proto = this.#unread.get(name);
    if (!proto) return undefined;
    this.#unread.delete(name);
    const [code, decode] = CODECS[kind];
    check(proto.type === code, `the attribute ${name} is not of the type ${kind}`);
    return decode(proto);
  }

  /** For attributes that do not change what a node computes. */
  ignore(...names: string[]): void {
    for (const name of names) this.#unread.delete(name);
  }

  takeAll(kinds: Readonly<Record<string, AttributeKind>> = {}): Attributes {
    const entries = Object.entries(kinds).map(([name, kind]) => [name, this.take(name, kind)] as const);
    // An empty string or list is how some exporters leave an attribute out.
    const isSet = (value: unknown): boolean => value !== undefined && (value as string).length !== 0;
    return Object.fromEntries(entries.filter(([, value]) => isSet(value)));
  }

  checkAllTaken(): void {
    checkSupported(this.#unread.size === 0, `it sets ${[...this.#unread.keys()].join(' and ')}`);
  }
}

export function encodeAttributes(
  attributes: Attributes,
  kinds: Readonly<Record<string, AttributeKind>> = {},
): Proto.IAttributeProto[] {
  const names = Object.keys(attributes).filter((name) => attributes[name] !== undefined);
  return names.sort().map((name) => {
    const [type, , encode] = CODECS[required(kinds[name], `kind of attribute ${name}`)] as Codec<
      Attribute | undefined
    >;
    return { name, type, ...encode(attributes[name]) };
  });
}
