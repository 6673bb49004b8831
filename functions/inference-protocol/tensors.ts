import { shown, shownShape } from '../../core/data/faults.ts';
import { decodeNumbers } from '../../core/data/npy-header.ts';
import type { SurequantError } from '../../core/errors.ts';
import type { ByteSource } from '../../core/store/file.ts';
import { freeAnySize } from '../../core/store/release.ts';
import { type NumericArray, sizeOf } from '../../core/tensor/tensor.ts';
import { type DataGroups, type InputTensor, invalidRequest } from './messages.ts';

export type Elements = NumericArray | unknown[];

/** A tensor of a request, read in row-major order. */
export interface TensorReader {
  take(count: number): Promise<Elements>;
  /** Throws if the tensor has more than its shape says. */
  end(): Promise<void>;
}

/** Each numeric datatype as NumPy knows it. */
const NUMERIC_TYPES = new Map<string, { kind: string; itemBytes: number }>([
  ['BOOL', { kind: 'b', itemBytes: 1 }],
  ...[1, 2, 4, 8].map((itemBytes) => [`UINT${8 * itemBytes}`, { kind: 'u', itemBytes }] as const),
  ...[1, 2, 4, 8].map((itemBytes) => [`INT${8 * itemBytes}`, { kind: 'i', itemBytes }] as const),
  ...[2, 4, 8].map((itemBytes) => [`FP${8 * itemBytes}`, { kind: 'f', itemBytes }] as const),
]);
const LENGTH_BYTES = 4;

export function isNumeric(datatype: string): boolean {
  return NUMERIC_TYPES.has(datatype);
}

/** `groups` are the items of the tensor's `data`, which may be flat or nested. A null is a missing value. */
export function jsonTensor({ name, shape, datatype }: InputTensor, groups: DataGroups): TensorReader {
  const types = datatype === 'BYTES' ? ['string'] : ['number', 'boolean'];
  const unfilled = (): SurequantError =>
    invalidRequest(
      `The data of input ${shown(name)} does not fill its shape ${shownShape(shape)} with ${types[0]}s; send ${sizeOf(shape)}.`,
    );
  let group: Float32Array | unknown[] = [];
  let taken = 0;
  let previous: Float32Array | undefined;
  async function nextGroup(): Promise<void> {
    if (!Array.isArray(group)) freeAnySize(group);
    const { done, value } = await groups.next();
    if (done) throw unfilled();
    if (Array.isArray(value)) group = value.some(Array.isArray) ? value.flat(shape.length) : value;
    else if (datatype !== 'BYTES' && value.shape.length <= shape.length) group = value.values;
    else throw unfilled();
    taken = 0;
  }
  return {
    async take(count) {
      if (previous) freeAnySize(previous);
      previous = undefined;
      // Floats are copied in runs, for as long as the groups hold nothing else.
      let filled = 0;
      while (filled < count) {
        if (taken === group.length) await nextGroup();
        if (Array.isArray(group)) break;
        const run = group.subarray(taken, taken + count - filled);
        previous ??= new Float32Array(count);
        previous.set(run, filled);
        [taken, filled] = [taken + run.length, filled + run.length];
      }
      if (previous && filled === count) return previous;
      const elements: unknown[] = Array.from(previous?.subarray(0, filled) ?? []);
      while (elements.length < count) {
        if (taken === group.length) await nextGroup();
        else if (group[taken] === null || types.includes(typeof group[taken])) elements.push(group[taken++]);
        else throw unfilled();
      }
      return elements;
    },
    async end() {
      if (taken < group.length || !(await groups.next()).done) throw unfilled();
    },
  };
}

/** A tensor whose bytes begin at `start` of the body. */
export function binaryTensor(input: InputTensor, body: ByteSource, start: number): TensorReader {
  const { name, shape, datatype, parameters } = input;
  const numeric = NUMERIC_TYPES.get(datatype);
  const end = start + (parameters?.binary_data_size ?? 0);
  const size = numeric && sizeOf(shape) * numeric.itemBytes;
  const misfit = (): SurequantError =>
    invalidRequest(
      `Input ${shown(name)} needs ${size ?? 'other'} bytes for its shape and datatype; send that many, and say so in binary_data_size.`,
    );
  if (size !== undefined && end - start !== size) throw misfit();
  let at = start;
  const read = async (length: number): Promise<Uint8Array> => {
    const bytes = at + length <= end && (await body.read(at, length));
    if (!bytes || bytes.length < length) throw misfit();
    at += length;
    return bytes;
  };
  let previous: NumericArray | undefined;
  return {
    async take(count) {
      if (numeric) {
        if (previous) freeAnySize(previous);
        previous = decodeNumbers(await read(count * numeric.itemBytes), { ...numeric, bigEndian: false });
        return previous;
      }
      const texts: string[] = [];
      const decoder = new TextDecoder();
      while (texts.length < count) {
        const [length] = new Uint32Array((await read(LENGTH_BYTES)).slice().buffer);
        texts.push(decoder.decode(await read(length)));
      }
      return texts;
    },
    async end() {
      if (at < end) throw misfit();
    },
  };
}
