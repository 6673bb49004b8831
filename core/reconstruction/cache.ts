import { required } from '../errors.ts';
import type { Network } from '../runtime/gradients/network.ts';
import type { Vector } from '../runtime/gradients/workspace.ts';
import { free } from '../store/release.ts';
import type { Ref, Store } from '../store/store.ts';
import type { Step } from '../tasks/task.ts';

/** Some rows of one value. Wide rows are held in 16 bits, with a scale each. */
export type CachedChunk =
  | { readonly count: number; readonly values: Float32Array }
  | { readonly count: number; readonly shorts: Int16Array; readonly scales: Float32Array };

/** By value, its activations over the calibration rows. Every value is cut at the same rows. */
export type Cache = ReadonlyMap<string, readonly Ref<CachedChunk>[]>;

/** How a cache is cut. */
export interface Chunking {
  readonly chunks: number;
  readonly chunkRows: number;
}

const SHORT_LIMIT = 32767;
/** Narrower rows are not worth the loss of precision. */
const WIDE_ROW = 2048;

export function cachedBytes(size: number): number {
  return size * (size < WIDE_ROW ? 4 : 2);
}

export function chunksOf(cache: Cache, value: string): readonly Ref<CachedChunk>[] {
  return required(cache.get(value), `cached value ${value}`);
}

/** Packs `count` rows of floats. */
export function packChunk(rows: Vector, count: number, size: number): CachedChunk {
  const { workspace } = rows;
  const peaks = Float32Array.from({ length: count }, (_, row) =>
    workspace.kernels.peakMagnitude(rows.at(row * size), size),
  );
  if (size < WIDE_ROW || !peaks.every(Number.isFinite))
    return { count, values: rows.values.slice(0, count * size) };
  const scales = peaks.map((peak) => Math.max(peak / SHORT_LIMIT, 1e-30));
  const staging = workspace.scratch(size);
  const shorts = new Int16Array(count * size);
  for (const [row, scale] of scales.entries()) {
    workspace.kernels.packShorts(staging.address, rows.at(row * size), size, 1 / scale);
    shorts.set(workspace.view(Int16Array, staging.address, size), row * size);
  }
  return { count, shorts, scales };
}

/** Writes one row of a chunk to a place of a micro-batch. */
export function unpackRow(chunk: CachedChunk, row: number, target: Vector, place: number): void {
  const size = ('values' in chunk ? chunk.values : chunk.shorts).length / chunk.count;
  if ('values' in chunk) {
    target.values.set(chunk.values.subarray(row * size, (row + 1) * size), place * size);
    return;
  }
  const { workspace } = target;
  const staging = workspace.scratch(size);
  workspace.view(Int16Array, staging.address, size).set(chunk.shorts.subarray(row * size, (row + 1) * size));
  workspace.kernels.unpackShorts(target.at(place * size), staging.address, size, chunk.scales[row]);
}

export function freeChunk(chunk: CachedChunk): void {
  free('values' in chunk ? chunk.values : chunk.shorts);
}

/** The same chunk of several values. */
export async function loadChunks(
  store: Store,
  cache: Cache,
  values: readonly string[],
  index: number,
): Promise<Map<string, CachedChunk>> {
  return new Map(
    await Promise.all(
      values.map(async (value) => [value, await store.load(chunksOf(cache, value)[index])] as const),
    ),
  );
}

/** Writes `count` rows from `first` on into a network's inputs. */
export function feedChunks(
  network: Network,
  chunks: ReadonlyMap<string, CachedChunk>,
  first: number,
  count: number,
): void {
  for (const [value, chunk] of chunks) {
    for (let place = 0; place < count; place++)
      unpackRow(chunk, first + place, network.input(value).value, place);
  }
}

export interface Caching {
  readonly done: number;
  readonly cache: Cache;
}

/** One step of a task that makes new values chunk by chunk. `carried` joins them in the result. What `make` loads and returns is freed. */
export async function cacheStep(
  { store, budget }: { store: Store; budget: number },
  state: Caching | undefined,
  { chunks, work, carried = new Map() }: { chunks: number; work: number; carried?: Cache },
  make: (index: number, store: Store) => Promise<Iterable<readonly [string, CachedChunk]>>,
): Promise<Step<Caching, Cache>> {
  const cache = new Map(state?.cache);
  const first = state?.done ?? 0;
  const done = Math.min(chunks, first + Math.ceil(budget / work));
  for (let index = first; index < done; index++) {
    const { store: own, freeLoaded } = store.scoped();
    for (const [value, chunk] of await make(index, own)) {
      cache.set(value, [...(cache.get(value) ?? []), await store.save(chunk)]);
      freeChunk(chunk);
    }
    freeLoaded();
  }
  if (done < chunks) return { checkpoint: { done, cache }, progress: { fraction: done / chunks } };
  return { result: new Map([...carried, ...cache]) };
}
