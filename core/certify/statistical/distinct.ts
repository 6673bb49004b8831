import { loadRows, rowsWhere, storeDataset } from '../../data/dataset.ts';
import type { Dataset } from '../../data/rows.ts';
import type { Store } from '../../store/store.ts';

/*
 * A row's seeded hash is both its identity and its lot. So the lowest hashes of a file are distinct rows,
 * drawn at random from all of it, in whatever order it is sorted.
 */

/** By hash, the first place of a row in its file. */
export type Drawn = Map<number, number>;

const NEGATIVE_ZERO = -0x80000000;

function mixed(word: number): number {
  const spread = Math.imul(word ^ (word >>> 16), 0x21f0aaad);
  return Math.imul(spread ^ (spread >>> 15), 0x735a2d97);
}

function hashOf(words: Int32Array, start: number, end: number, seed: number): number {
  let high = mixed(seed ^ 0x811c9dc5);
  let low = mixed(seed ^ 0x9e3779b9);
  for (let i = start; i < end; i++) {
    const word = words[i] === NEGATIVE_ZERO ? 0 : words[i];
    high = mixed(high ^ word);
    low = (Math.imul(low ^ (low >>> 13), 0x85ebca6b) + high) | 0;
  }
  return (mixed(high) >>> 11) * 2 ** 32 + (mixed(low) >>> 0);
}

async function hashRows(
  store: Store,
  data: Dataset,
  seed: number,
  visit: (hash: number, place: number) => void,
): Promise<void> {
  const { width, chunkRows } = data;
  for (let start = 0; start < data.count; start += chunkRows) {
    const { values, count } = await loadRows(store, data, start, chunkRows);
    const words = new Int32Array(values.buffer, values.byteOffset, values.length);
    for (let row = 0; row < count; row++)
      visit(hashOf(words, row * width, (row + 1) * width, seed), start + row);
  }
}

/** Keeps the `count` lowest hashes, and returns the lowest that it dropped. */
export function keepLowest(drawn: Drawn, count: number): number {
  const dropped = Float64Array.from(drawn.keys()).sort().subarray(count);
  for (const hash of dropped) drawn.delete(hash);
  return dropped[0] ?? Number.POSITIVE_INFINITY;
}

/** Up to `most` distinct rows. It holds twice that many hashes at a time, however long the file is. */
export async function drawDistinct(store: Store, data: Dataset, seed: number, most: number): Promise<Drawn> {
  const drawn: Drawn = new Map();
  let bar = Number.POSITIVE_INFINITY;
  await hashRows(store, data, seed, (hash, place) => {
    if (hash >= bar || drawn.has(hash)) return;
    drawn.set(hash, place);
    if (drawn.size >= 2 * most) bar = keepLowest(drawn, most);
  });
  keepLowest(drawn, most);
  return drawn;
}

export function dropRowsOf(store: Store, data: Dataset, seed: number, drawn: Drawn): Promise<void> {
  return hashRows(store, data, seed, (hash) => void drawn.delete(hash));
}

/** The drawn rows, once each and in the file's order. */
export async function drawnRows(store: Store, data: Dataset, drawn: Drawn): Promise<Dataset> {
  if (drawn.size === data.count) return data;
  const places = new Set(drawn.values());
  return storeDataset(
    store,
    rowsWhere(store, data, (place) => places.has(place)),
    data.width,
  );
}

/** The rows that are neither drawn nor a copy of one that is. */
export async function undrawnRows(store: Store, data: Dataset, seed: number, drawn: Drawn): Promise<Dataset> {
  const isDrawn = new Uint8Array(data.count);
  await hashRows(store, data, seed, (hash, place) => {
    isDrawn[place] = Number(drawn.has(hash));
  });
  return storeDataset(
    store,
    rowsWhere(store, data, (place) => !isDrawn[place]),
    data.width,
  );
}
