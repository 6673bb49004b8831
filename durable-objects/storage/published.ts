import { SurequantError } from '../../core/errors.ts';
import type { Version } from '../../core/pipeline/version.ts';
import { pack, unpack } from '../../core/store/pack.ts';
import { type Ref, sha256 } from '../../core/store/store.ts';
import type { Bucket } from '../host.ts';
import { retrying, withDeadline } from '../retry.ts';
import { readObject } from './blobs.ts';

/*
 * The registry publishes small documents to the bucket, and isolates keep copies of them. That is
 * how classification runs without touching a Durable Object.
 */

/** What classification needs to know of a model. Replacing it is the one act that publishes a version. */
export interface Pointer {
  readonly space: string;
  readonly current: number;
  readonly versions: ReadonlyMap<number, Ref<Version>>;
  /** The size of the sample of live inputs; 0 keeps none. */
  readonly sampleRows: number;
  /** Release 0.1.0 wrote neither of these. */
  readonly samplePeriod?: number;
  /** The versions whose audit has found their promise broken. */
  readonly suspended?: readonly number[];
}

/** The classify-only tokens, by their SHA-256. */
export type Grants = ReadonlyMap<string, { readonly id: string; readonly models: readonly string[] }>;

export const GRANTS_KEY = 'grants';
export const POINTER_PREFIX = 'pointers/';

/** An older copy is still used, while a new one is fetched behind the reply. */
const REFRESH_MS = 5_000;
/** An older copy is never used. */
export const PUBLICATION_DELAY_MS = 15_000;
const MAX_COPIES = 4096;

interface Copy {
  readonly document: Promise<unknown>;
  readonly readAt: number;
  refreshing?: boolean;
}

const copies = new Map<string, Copy>();

function keep(key: string, copy: Copy): void {
  if (copies.size >= MAX_COPIES && !copies.has(key)) copies.clear();
  copies.set(key, copy);
}

async function fetchDocument(bucket: Bucket, key: string): Promise<unknown> {
  const stored = await readObject(bucket, key);
  if (!stored) return undefined;
  const digest = new TextDecoder().decode(stored.subarray(0, 64));
  if ((await sha256(stored.subarray(64))) !== digest) {
    throw new SurequantError('corrupt', `Stored object ${key} does not match its hash; publish it again.`);
  }
  return unpack(stored.subarray(64));
}

/** Writes a document after its hash, or removes it. This isolate sees the change at once. */
export async function publish(
  bucket: Bucket,
  key: string,
  document: Pointer | Grants | undefined,
): Promise<void> {
  if (document) {
    const body = pack(document);
    const stored = new Uint8Array(await new Blob([await sha256(body), body]).arrayBuffer());
    await retrying('Writing to storage', () => bucket.put(key, stored));
  } else {
    await retrying('Deleting from storage', () => bucket.delete([key]));
  }
  keep(key, { document: Promise.resolve(document), readAt: Date.now() });
}

/** For a route that has had the registry change a document, perhaps in another isolate. */
export function forgetPublished(key: string): void {
  copies.delete(key);
}

/** `defer` keeps work going after the request that began it has ended. */
export function readPublished<Document extends Pointer | Grants>(
  bucket: Bucket,
  key: string,
  defer: (work: Promise<unknown>) => void,
): Promise<Document | undefined> {
  const readAt = Date.now();
  const copy = copies.get(key);
  if (!copy || readAt - copy.readAt > PUBLICATION_DELAY_MS) {
    const fresh = { document: fetchDocument(bucket, key), readAt };
    keep(key, fresh);
    defer(fresh.document.catch(() => copies.get(key) === fresh && copies.delete(key)));
    return fresh.document as Promise<Document | undefined>;
  }
  if (readAt - copy.readAt > REFRESH_MS && !copy.refreshing) {
    copy.refreshing = true;
    const document = fetchDocument(bucket, key);
    // A copy that has been replaced meanwhile may be newer than this one.
    defer(document.then(() => copies.get(key) === copy && keep(key, { document, readAt })));
  }
  return withDeadline('Reading from storage', 30_000, copy.document as Promise<Document | undefined>);
}
