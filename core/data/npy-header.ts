import { halfFromBits } from '../grids/float.ts';
import { latin1 } from '../store/bytes.ts';
import type { ByteSource } from '../store/file.ts';
import { type NumericArray, type Shape, sizeOf } from '../tensor/tensor.ts';
import { invalidData, shown, shownShape } from './faults.ts';
import { checkDataLimit } from './limits.ts';

export interface NpyHeader {
  /** NumPy's letter: `f`, `i`, `u`, `b`, or `U` and `S` for text. */
  readonly kind: string;
  readonly itemBytes: number;
  readonly bigEndian: boolean;
  readonly fortran: boolean;
  readonly shape: Shape;
  /** Where the elements begin. */
  readonly start: number;
}

export const PICKLE_REFUSAL =
  'The data is pickled, and pickles can run code, so they are not read; save a numeric array with numpy.save(file, x.astype("float32")).';

const MAX_HEADER_BYTES = 1 << 16;
const DECODERS = new Map<string, (buffer: ArrayBuffer) => NumericArray>([
  ['b1', (buffer) => new Uint8Array(buffer).map((byte) => (byte ? 1 : 0))],
  ['u1', (buffer) => new Uint8Array(buffer)],
  ['i1', (buffer) => new Int8Array(buffer)],
  ['u2', (buffer) => new Uint16Array(buffer)],
  ['i2', (buffer) => new Int16Array(buffer)],
  ['u4', (buffer) => new Uint32Array(buffer)],
  ['i4', (buffer) => new Int32Array(buffer)],
  ['u8', (buffer) => joinWords(new Uint32Array(buffer))],
  ['i8', (buffer) => joinWords(new Int32Array(buffer))],
  ['f2', (buffer) => new Float32Array(new Uint16Array(buffer)).map(halfFromBits)],
  ['f4', (buffer) => new Float32Array(buffer)],
  ['f8', (buffer) => new Float64Array(buffer)],
]);

export async function readNpyHeader(source: ByteSource): Promise<NpyHeader> {
  const damaged = (): Error => invalidData('The .npy header is damaged or cut short; save the array again.');
  const prefix = await source.read(0, 12);
  if (prefix.length < 12 || latin1(prefix.subarray(0, 6)) !== '\x93NUMPY') throw damaged();
  if (prefix[6] < 1 || prefix[6] > 3) {
    throw invalidData(`The .npy file is in format ${prefix[6]}, which is unknown; save it with numpy.save.`);
  }
  const view = new DataView(prefix.buffer, prefix.byteOffset);
  const [offset, length] = prefix[6] === 1 ? [10, view.getUint16(8, true)] : [12, view.getUint32(8, true)];
  const start = offset + length;
  if (length > MAX_HEADER_BYTES || start > source.size) throw damaged();
  const text = latin1(await source.read(offset, length));

  const descr = /['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|\[)/.exec(text);
  const order = /['"]fortran_order['"]\s*:\s*(True|False)/.exec(text);
  const extents = /['"]shape['"]\s*:\s*\(([\d\s,L]*)\)/.exec(text);
  if (!descr || !order || !extents) throw damaged();
  if (/['"][<>|=]?O\d*['"]/.test(text)) throw invalidData(PICKLE_REFUSAL);
  const [, byteOrder, kind, size] = /^([<>|=]?)(\w)(\d{1,4})$/.exec(descr[1] ?? '') ?? [];
  if (!DECODERS.has(kind + size) && !(isText(kind) && Number(size) > 0)) {
    const type = descr[1] === undefined ? 'named fields' : `the type ${shown(descr[1])}`;
    throw invalidData(
      `The array has ${type}, not plain real numbers; convert it to float32 and save it again.`,
    );
  }

  const shape = (extents[1].match(/\d+/g) ?? []).map(Number);
  checkDataLimit('nesting', shape.length);
  const itemBytes = Number(size) * (kind === 'U' ? 4 : 1);
  const promised = sizeOf(shape) * itemBytes;
  if (promised !== source.size - start) {
    throw invalidData(
      `The array's shape ${shownShape(shape)} needs ${promised} bytes, but ${source.size - start} follow its header; ` +
        (promised > source.size - start
          ? 'it was cut short, so send it again.'
          : 'save one array to a file.'),
    );
  }
  return { kind, itemBytes, bigEndian: byteOrder === '>', fortran: order[1] === 'True', shape, start };
}

export function isText(kind: string): boolean {
  return kind === 'U' || kind === 'S';
}

/** The result never shares memory with `bytes`. */
export function decodeNumbers(
  bytes: Uint8Array,
  { kind, itemBytes, bigEndian }: Pick<NpyHeader, 'kind' | 'itemBytes' | 'bigEndian'>,
): NumericArray {
  const decode = DECODERS.get(kind + itemBytes);
  if (!decode)
    throw invalidData('The array holds text, not numbers; convert it to float32 and save it again.');
  const copy = new Uint8Array(bytes);
  // Reversing all the bytes swaps each element's, and the second reversal restores their order.
  return bigEndian ? decode(copy.reverse().buffer).reverse() : decode(copy.buffer);
}

export function decodeNpyTexts(bytes: Uint8Array, header: NpyHeader): string[] {
  const decoder = new TextDecoder();
  return Array.from({ length: bytes.length / header.itemBytes }, (_, index) => {
    const item = bytes.subarray(index * header.itemBytes, (index + 1) * header.itemBytes);
    if (header.kind === 'S') return decoder.decode(item).replaceAll('\0', '');
    const points = decodeNumbers(item, { ...header, kind: 'u', itemBytes: 4 });
    return Array.from(points, (point) => (point ? String.fromCodePoint(Math.min(point, 0x10ffff)) : '')).join(
      '',
    );
  });
}

function joinWords(words: Int32Array | Uint32Array): Float64Array {
  const values = new Float64Array(words.length / 2);
  for (let i = 0; i < values.length; i++) values[i] = words[2 * i + 1] * 2 ** 32 + (words[2 * i] >>> 0);
  return values;
}
