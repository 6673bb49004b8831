import { lentRows, type NumberItems, numberItemsIn } from '../../core/data/json-numbers.ts';
import {
  type Cut,
  type ItemGroup,
  JsonSplitter,
  parseItems,
  parseOutline,
} from '../../core/data/json-split.ts';
import { SurequantError } from '../../core/errors.ts';
import type { ByteSource } from '../../core/store/file.ts';
import { freeAnySize, shortened } from '../../core/store/release.ts';
import type { Shape } from '../../core/tensor/tensor.ts';
import { squeeze, unsqueeze } from '../../wasm/numeral-kernels.ts';
import type { Admission } from './admission.ts';
import { BYTE_WORK } from './arriving-body.ts';
import { packNibbles, unpackNibbles } from './packed-text.ts';

/*
 * A JSON body may name its version and options after its rows, so no row can be answered before the
 * end. Until then the rows are kept packed: lists of numbers in the bits that their digits need, the rest as text.
 */

const PIECE_BYTES = 64 << 10;
/** What parsing a long row holds for each of its characters. */
const LONG_ROW_FACTOR = 4;
/** Each innermost list of a row, such as a pixel's colours. */
const LIST_BYTES = 64;

/** A group as `length` squeezed numbers, or else as its text. Packed bytes are fewer than the text's `length`. */
type PackedGroup = { readonly bytes: Uint8Array; readonly length: number } & (
  | { readonly shape: Shape }
  | Pick<ItemGroup, 'first' | 'count'>
);

function packed(group: ItemGroup): PackedGroup {
  const { text, first, count } = group;
  const numbers = numberItemsIn(group);
  if (!numbers) return { bytes: packNibbles(text) ?? text.slice(), length: text.length, first, count };
  const { values, shape } = numbers;
  const squeezed = squeeze(values);
  const result = { bytes: shortened(squeezed, squeezed.length), length: values.length, shape };
  freeAnySize(values);
  return result;
}

function unpacked(group: PackedGroup): NumberItems | unknown[] {
  const { bytes, length } = group;
  if ('shape' in group) return { values: unsqueeze(bytes, length), shape: group.shape };
  const text = bytes.length < length ? unpackNibbles(bytes, length) : bytes;
  const items = asRequestFault(() => parseItems({ ...group, text }));
  freeAnySize(text);
  return items;
}

function unpackedBytes(group: PackedGroup): number {
  if (!('shape' in group)) return LONG_ROW_FACTOR * group.length;
  return group.length * (Float32Array.BYTES_PER_ELEMENT + LIST_BYTES / (group.shape.at(-1) ?? Infinity));
}

/** The items of one long list of a body. */
export class PackedList {
  count = 0;
  readonly #groups: PackedGroup[] = [];
  readonly #admission: Admission;

  constructor(admission: Admission) {
    this.#admission = admission;
    admission.onEnd(() => this.#close());
  }

  add(group: ItemGroup): void {
    const kept = packed(group);
    this.#groups.push(kept);
    this.#admission.hold(kept.bytes.length);
    this.count += group.count;
  }

  /** Gives the items group by group, letting go of each. It can be done once. */
  async *drain(): AsyncGenerator<NumberItems | unknown[]> {
    for (let group = this.#groups.shift(); group; group = this.#groups.shift()) {
      const { bytes, length } = group;
      if (!('shape' in group)) await this.#admission.spend(BYTE_WORK * length);
      this.#admission.hold(unpackedBytes(group) - bytes.length);
      const items = unpacked(group);
      freeAnySize(bytes);
      yield items;
      this.#admission.hold(-unpackedBytes(group));
    }
  }

  /** The same, as a reader of rows takes them. */
  async *drainRows(): AsyncGenerator<unknown[]> {
    for await (const items of this.drain()) yield* Array.isArray(items) ? [items] : lentRows(items);
  }

  #close(): void {
    for (const { bytes } of this.#groups.splice(0)) freeAnySize(bytes);
  }
}

/** Broken JSON is a fault of the request, however long it is. */
function asRequestFault<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof SurequantError) || error.code !== 'invalid_data') throw error;
    throw new SurequantError('invalid_request', `The body is not valid JSON. ${error.message}`);
  }
}

export interface PackedJson {
  /** The document with `[n]` in place of `lists[n]`. Absent if reading stopped at too many items. */
  readonly outline?: unknown;
  readonly lists: readonly PackedList[];
}

/** Reads the first `length` bytes of a body, cutting out the lists that `cut` finds. */
export async function readPackedJson(
  source: ByteSource,
  admission: Admission,
  { cut, length = Infinity, mostItems = Infinity }: { cut: Cut; length?: number; mostItems?: number },
): Promise<PackedJson> {
  const splitter = new JsonSplitter(cut);
  admission.onEnd(() => splitter.close());
  const lists: PackedList[] = [];
  let items = 0;
  for (let offset = 0, last = false; !last; offset += PIECE_BYTES) {
    const piece = await source.read(offset, Math.min(PIECE_BYTES, length - offset));
    last = piece.length < PIECE_BYTES;
    const before = splitter.pending;
    asRequestFault(() => {
      for (const group of splitter.write(piece)) {
        lists[group.list] ??= new PackedList(admission);
        lists[group.list].add(group);
        items += group.count;
      }
    });
    admission.hold(LONG_ROW_FACTOR * (splitter.pending - before));
    if (items > mostItems) return { lists };
  }
  asRequestFault(() => [...splitter.end()]);
  splitter.close();
  return { outline: asRequestFault(() => parseOutline(splitter)), lists };
}
