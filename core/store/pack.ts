import { SurequantError } from '../errors.ts';
import { roundUpTo } from '../tensor/scalar.ts';

/*
 * The one stored format: "SQNT", a format version and the header's length (little-endian uint32s),
 * a JSON header, then each typed array's bytes on an 8-byte boundary. It holds JSON values plus
 * typed arrays, Maps and non-finite numbers.
 *
 * In format 2 the large arrays lie in parts, which are packed lists of arrays. Only a value that has
 * parts is written in it.
 */
const MAGIC = 0x544e5153;
const FORMAT = 2;
const WHOLE_FORMAT = 1;
export const PREFIX_BYTES = 12;
export const ALIGNMENT = 8;

/** A part holds at most this much, unless one array is larger. */
export const PART_BYTES = 4 * 2 ** 20;
/** Smaller arrays stay with the header. */
const LARGE_ARRAY_BYTES = 2 ** 16;

const ARRAYS = {
  Float32Array,
  Float64Array,
  Int8Array,
  Uint8Array,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
} as const;
type ArrayName = keyof typeof ARRAYS;
const ARRAY_NAMES = Object.keys(ARRAYS) as ArrayName[];

/** Every array is tagged, so no key or value of a user's can pass for a tag. */
type Tagged =
  | ['list', ...unknown[]]
  | ['map', ...unknown[]]
  | ['number', string]
  | ['part', number, number]
  | [ArrayName, number, number];

/** Equal values give equal bytes, whatever the order of their objects' keys. */
export function pack(value: unknown): Uint8Array<ArrayBuffer> {
  return packBeside(value, () => undefined);
}

/** The large arrays of `value`, in the order that `pack` meets them. */
function largeArraysOf(item: unknown): ArrayBufferView[] {
  if (typeof item !== 'object' || item === null) return [];
  if (ArrayBuffer.isView(item)) return item.byteLength < LARGE_ARRAY_BYTES ? [] : [item];
  if (Array.isArray(item) || item instanceof Map) return [...item].flatMap(largeArraysOf);
  return sortedEntries(item).flatMap(([, field]) => largeArraysOf(field));
}

function sortedEntries(item: object): [string, unknown][] {
  return Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1));
}

/** Packs a value without its large arrays, if they fill several parts. Each part is then packed by itself. */
export function packInParts(value: unknown): { head: Uint8Array<ArrayBuffer>; parts: ArrayBufferView[][] } {
  const parts: ArrayBufferView[][] = [];
  const places: Tagged[] = [];
  let room = 0;
  for (const array of largeArraysOf(value)) {
    if (array.byteLength > room) {
      parts.push([]);
      room = PART_BYTES;
    }
    room -= array.byteLength;
    places.push(['part', parts.length - 1, parts[parts.length - 1].push(array) - 1]);
  }
  if (parts.length < 2) return { head: pack(value), parts: [] };
  return {
    head: packBeside(value, (array) => (array.byteLength < LARGE_ARRAY_BYTES ? undefined : places.shift())),
    parts,
  };
}

/** `elsewhere` gives the tag of an array that is kept apart. */
function packBeside(
  value: unknown,
  elsewhere: (array: ArrayBufferView) => Tagged | undefined,
): Uint8Array<ArrayBuffer> {
  let format = WHOLE_FORMAT;
  const placed: [offset: number, array: ArrayBufferView][] = [];
  let bodyBytes = 0;

  const encode = (item: unknown): unknown => {
    if (typeof item === 'number') return Number.isFinite(item) ? item : ['number', String(item)];
    if (typeof item !== 'object' || item === null) return item;
    if (Array.isArray(item)) return ['list', ...item.map(encode)];
    if (item instanceof Map) return ['map', ...[...item].map(encode)];
    if (ArrayBuffer.isView(item)) {
      const name = ARRAY_NAMES.find((candidate) => item instanceof ARRAYS[candidate]);
      if (!name) throw new Error('This kind of array cannot be stored');
      const place = elsewhere(item);
      if (place) {
        format = FORMAT;
        return place;
      }
      placed.push([bodyBytes, item]);
      const tagged = [name, bodyBytes, item.byteLength / ARRAYS[name].BYTES_PER_ELEMENT];
      bodyBytes = roundUpTo(bodyBytes + item.byteLength, ALIGNMENT);
      return tagged;
    }
    if (item instanceof Set) throw new Error('A Set cannot be stored; use an array');
    return Object.fromEntries(sortedEntries(item).map(([key, field]) => [key, encode(field)]));
  };

  const header = new TextEncoder().encode(JSON.stringify(encode(value) ?? null));
  const bodyStart = roundUpTo(PREFIX_BYTES + header.length, ALIGNMENT);
  const bytes = new Uint8Array(bodyStart + bodyBytes);
  new Uint32Array(bytes.buffer, 0, 3).set([MAGIC, format, header.length]);
  bytes.set(header, PREFIX_BYTES);
  for (const [offset, array] of placed) {
    bytes.set(new Uint8Array(array.buffer, array.byteOffset, array.byteLength), bodyStart + offset);
  }
  return bytes;
}

/** Where an array lies, in bytes from the start of the body, and how many elements it has. */
export interface ArrayPlace {
  readonly offset: number;
  readonly length: number;
}

/** Checks the first `PREFIX_BYTES` of a packed value, and returns the length of its header. */
function headerBytesOf(start: Uint8Array): number {
  const [magic, format, headerBytes] =
    start.length < PREFIX_BYTES
      ? []
      : new Uint32Array(new Uint8Array(start.subarray(0, PREFIX_BYTES)).buffer);
  if (magic !== MAGIC) {
    throw new SurequantError('corrupt', 'These bytes were not written by Surequant; check the file.');
  }
  if (format > FORMAT) {
    throw new SurequantError(
      'corrupt',
      `These bytes are in format ${format}, newer than this release reads; upgrade Surequant.`,
    );
  }
  return headerBytes;
}

export function bodyStartOf(start: Uint8Array): number {
  return roundUpTo(PREFIX_BYTES + headerBytesOf(start), ALIGNMENT);
}

/** Reads a value from all that comes before its body. Each array is its `ArrayPlace`, or what `arrayAt` makes of that. */
export function unpackHeader<T>(
  head: Uint8Array,
  arrayAt: (place: ArrayPlace, type: ArrayName) => unknown = (place) => place,
  parts: readonly ArrayBufferView[][] = [],
): T {
  const decode = (item: unknown): unknown => {
    if (typeof item !== 'object' || item === null) return item;
    if (!Array.isArray(item)) {
      return Object.fromEntries(Object.entries(item).map(([key, field]) => [key, decode(field)]));
    }
    const tagged = item as Tagged;
    if (tagged[0] === 'list') return tagged.slice(1).map(decode);
    if (tagged[0] === 'map') return new Map(tagged.slice(1).map(decode) as [unknown, unknown][]);
    if (tagged[0] === 'number') return Number(tagged[1]);
    if (tagged[0] === 'part') {
      const array = parts[tagged[1]]?.[tagged[2]];
      if (ArrayBuffer.isView(array)) return array;
      throw new SurequantError(
        'corrupt',
        'A part of a stored value is missing; run the job again to rebuild it.',
      );
    }
    return arrayAt({ offset: tagged[1], length: tagged[2] }, tagged[0]);
  };

  const header = head.subarray(PREFIX_BYTES, PREFIX_BYTES + headerBytesOf(head));
  return decode(JSON.parse(new TextDecoder().decode(header))) as T;
}

/** The arrays of the result are views of `packed`, or come from its `parts`. */
export function unpack<T>(packed: Uint8Array, parts?: readonly ArrayBufferView[][]): T {
  const bytes = packed.byteOffset % ALIGNMENT === 0 ? packed : new Uint8Array(packed);
  const [buffer, bodyStart] = [bytes.buffer as ArrayBuffer, bytes.byteOffset + bodyStartOf(bytes)];
  return unpackHeader(
    bytes,
    ({ offset, length }, type) => new ARRAYS[type](buffer, bodyStart + offset, length),
    parts,
  );
}
