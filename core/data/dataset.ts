import { free, freeAnySize, freeIfWhole, isWhole } from '../store/release.ts';
import type { Ref, Store } from '../store/store.ts';
import { batchRows } from './limits.ts';
import { type Paletted, paletted, unpaletted } from './palette.ts';
import type { Dataset, Rows } from './rows.ts';

/** A smaller batch is left to the collector. */
const FREED_VALUES = 1024;

/** Stored rows: as they are, or with their values as bytes. */
export type Chunk = Rows | (Omit<Rows, 'values'> & { readonly bytes: Paletted });

function chunkOf({ values, ...rest }: Rows): Chunk {
  const bytes = paletted(values, values.length / rest.count);
  return bytes ? { ...rest, bytes } : { ...rest, values };
}

/** Up to `count` rows of one of a dataset's chunks. */
export async function loadChunk(store: Store, ref: Ref<Chunk>, start = 0, count = Infinity): Promise<Rows> {
  const chunk = await store.load(ref);
  if (!('bytes' in chunk)) return sliceRows(chunk, start, count);
  const { bytes, ...rest } = chunk;
  const kept = sliceRows({ ...rest, values: new Float32Array(0) }, start, count);
  const width = bytes.codes.length / chunk.count;
  return { ...kept, values: unpaletted(bytes, start * width, (start + kept.count) * width) };
}

/** The chunks depend on the rows alone, not on the file's format or how it was read. No batch is kept. */
export async function storeDataset(
  store: Store,
  batches: AsyncIterable<Rows> | Iterable<Rows>,
  width: number,
): Promise<Dataset> {
  const chunkRows = batchRows(width);
  const chunks: Ref<Chunk>[] = [];
  const values = new Float32Array(chunkRows * width);
  let labels: Int32Array | undefined;
  let count = 0;
  const save = async (rows: number): Promise<void> => {
    const chunk = chunkOf(sliceRows({ count: chunkRows, values, labels }, 0, rows));
    chunks.push(await store.save(chunk));
    if ('bytes' in chunk) free(chunk.bytes.codes);
  };
  for await (const batch of batches) {
    for (let taken = 0; taken < batch.count; ) {
      const place = count % chunkRows;
      const part = sliceRows(batch, taken, chunkRows - place);
      values.set(part.values, place * width);
      if (part.labels) {
        const perRow = part.labels.length / part.count;
        labels ??= new Int32Array(chunkRows * perRow);
        labels.set(part.labels, place * perRow);
      }
      taken += part.count;
      count += part.count;
      if (count % chunkRows === 0) await save(chunkRows);
    }
  }
  if (count % chunkRows !== 0) await save(count % chunkRows);
  return { count, width, chunkRows, chunks, labelled: labels !== undefined };
}

/** Up to `count` rows; fewer at the end of the dataset. */
export async function loadRows(store: Store, dataset: Dataset, start: number, count: number): Promise<Rows> {
  const slice = sliceDataset(dataset, start, count);
  const parts: Rows[] = [];
  let left = slice.count;
  for (const chunk of slice.chunks) {
    const part = await loadChunk(store, chunk, parts.length === 0 ? (slice.skipped ?? 0) : 0, left);
    parts.push(part);
    left -= part.count;
  }
  return joinRows(parts);
}

/** The rows from `first` to `end`, a chunk at a time, each with the index of its first row, and freed after its turn. */
export async function* chunksBetween(
  store: Store,
  data: Dataset,
  first: number,
  end: number,
): AsyncGenerator<{ rows: Rows; start: number }> {
  for (let start = first; start < end; ) {
    const leftInChunk = data.chunkRows - ((start + (data.skipped ?? 0)) % data.chunkRows);
    const { store: own, freeLoaded } = store.scoped();
    const rows = await loadRows(own, data, start, Math.min(leftInChunk, end - start));
    yield { rows, start };
    freeIfWhole(rows.values);
    freeLoaded();
    start += rows.count;
  }
}

/** Up to `count` rows as a dataset of their own, which refers only to the chunks that it needs. */
export function sliceDataset(dataset: Dataset, start: number, count: number): Dataset {
  const { chunkRows } = dataset;
  const kept = Math.max(0, Math.min(count, dataset.count - start));
  const first = start + (dataset.skipped ?? 0);
  const chunks = kept
    ? dataset.chunks.slice(Math.floor(first / chunkRows), Math.ceil((first + kept) / chunkRows))
    : [];
  return { ...dataset, count: kept, chunks, skipped: first % chunkRows };
}

/** A view of up to `count` rows. */
export function sliceRows(rows: Rows, start: number, count: number): Rows {
  const end = Math.min(rows.count, start + count);
  const cut = <T extends Float32Array | Int32Array>(array: T): T => {
    const perRow = array.length / rows.count;
    return array.subarray(start * perRow, end * perRow) as T;
  };
  const { values, labels, origins } = rows;
  return {
    count: end - start,
    values: cut(values),
    ...(labels && { labels: cut(labels) }),
    ...(origins && { origins: origins.slice(start, end) }),
  };
}

export function joinRows(parts: readonly Rows[]): Rows {
  if (parts.length === 1) return parts[0];
  const total = (size: (part: Rows) => number): number => parts.reduce((sum, part) => sum + size(part), 0);
  const values = new Float32Array(total((part) => part.values.length));
  const labels = new Int32Array(total((part) => part.labels?.length ?? 0));
  let [valueEnd, labelEnd] = [0, 0];
  for (const part of parts) {
    values.set(part.values, valueEnd);
    labels.set(part.labels ?? [], labelEnd);
    valueEnd += part.values.length;
    labelEnd += part.labels?.length ?? 0;
  }
  return { count: total((part) => part.count), values, ...(labels.length > 0 && { labels }) };
}

/** Frees each batch once the next is asked for. */
export async function* freeingBatches(batches: AsyncIterable<Rows> | Iterable<Rows>): AsyncGenerator<Rows> {
  for await (const batch of batches) {
    yield batch;
    if (batch.values.length >= FREED_VALUES && isWhole(batch.values)) freeAnySize(batch.values);
  }
}

/** The rows for which `keeps` holds. It is asked once about each row's index, in order. A batch lasts for its turn. */
export async function* rowsWhere(
  store: Store,
  data: Dataset,
  keeps: (row: number) => boolean,
): AsyncGenerator<Rows> {
  for await (const { rows, start } of chunksBetween(store, data, 0, data.count)) {
    const kept = [...Array(rows.count).keys()].filter((row) => keeps(start + row));
    if (kept.length === 0) continue;
    const batch = joinRows(kept.map((row) => sliceRows(rows, row, 1)));
    yield batch;
    freeIfWhole(batch.values);
  }
}

/** A sequence has a label for each position, and its class is that of the last. */
export function labelOf({ labels, count }: Rows, row: number): number | undefined {
  return labels?.[((row + 1) * labels.length) / count - 1];
}
