import { SurequantError } from '../../core/errors.ts';
import type { Version } from '../../core/pipeline/version.ts';
import { pack, unpack } from '../../core/store/pack.ts';
import { type Ref, sha256 } from '../../core/store/store.ts';
import type { Bucket } from '../host.ts';
import { retrying, withDeadline } from '../retry.ts';
import { readObject, storeIn } from './blobs.ts';
import { type ServedBlobs, servedBlobs } from './served-blobs.ts';

/*
 * The registry publishes small documents to the bucket, and isolates keep copies of them. That is
 * how classification runs without touching a Durable Object.
 */

/** What classification needs to know of a model. Replacing it is the one act that publishes a version. */
export interface Pointer {
  readonly space: string;
  readonly current: number;
  readonly versions: ReadonlyMap<number, Ref<Version>>;
  /** By the key of the version's own blob. `publish` fills it in; without it, a cold start reads in sequence. */
  readonly blobs?: ReadonlyMap<string, ServedBlobs>;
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
/** An older copy is used only if storage fails. */
export const PUBLICATION_DELAY_MS = 15_000;
/** An older copy is never used. Until then a model in memory answers through an outage, and a revoked token works. */
export const OUTAGE_MS = 600_000;
/** How long a request that could use an old copy waits for a new one. */
const PATIENCE_MS = 2_000;
const READ_DEADLINE_MS = 30_000;
const MAX_COPIES = 4096;

/** This isolate's knowledge of one document. */
interface Copy {
  known?: { readonly document: unknown; readonly readAt: number };
  /** The latest read, which concurrent requests share. */
  read?: { readonly begunAt: number; readonly document: Promise<unknown>; settled: boolean };
  /** When storage last failed, if it has not answered since. */
  failedAt?: number;
}

const copies = new Map<string, Copy>();

function keep(key: string, copy: Copy): Copy {
  copies.delete(key);
  copies.set(key, copy);
  if (copies.size <= MAX_COPIES) return copy;
  // Names that were asked for in vain go first, so that they cannot push out a model's pointer.
  for (const [name, { known }] of copies) if (name !== key && !known?.document) copies.delete(name);
  for (const name of copies.keys()) if (copies.size > MAX_COPIES / 2) copies.delete(name);
  return copy;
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

/** The lists only save time, so a version that cannot be read is published without one. */
async function withBlobs(bucket: Bucket, key: string, pointer: Pointer): Promise<Pointer> {
  const earlier = copies.get(key)?.known?.document as Pointer | undefined;
  const store = storeIn(bucket, pointer.space);
  const blobs = new Map<string, ServedBlobs>();
  for (const ref of pointer.versions.values()) {
    const listed = earlier?.blobs?.get(ref.$blob) ?? (await store.load(ref).then(servedBlobs, () => {}));
    if (listed) blobs.set(ref.$blob, listed);
  }
  return { ...pointer, blobs };
}

/** Writes a document after its hash, or removes it. This isolate sees the change at once. */
export async function publish(
  bucket: Bucket,
  key: string,
  given: Pointer | Grants | undefined,
): Promise<void> {
  const document = given && 'versions' in given ? await withBlobs(bucket, key, given) : given;
  if (document) {
    const body = pack(document);
    const stored = new Uint8Array(await new Blob([await sha256(body), body]).arrayBuffer());
    await retrying('Writing to storage', () => bucket.put(key, stored));
  } else {
    await retrying('Deleting from storage', () => bucket.delete([key]));
  }
  keep(key, { known: { document, readAt: Date.now() } });
}

/** For a route that has had the registry change a document, perhaps in another isolate. */
export function forgetPublished(key: string): void {
  copies.delete(key);
}

/** Starts a read, or joins the one under way. A copy that is replaced meanwhile takes the outcome with it. */
function refresh(bucket: Bucket, key: string, copy: Copy, defer: Defer): Promise<unknown> {
  const begunAt = Date.now();
  if (copy.read && !copy.read.settled && begunAt - copy.read.begunAt < READ_DEADLINE_MS) {
    return copy.read.document;
  }
  const read = { begunAt, document: fetchDocument(bucket, key), settled: false };
  copy.read = read;
  const note = (change: Copy): void => {
    read.settled = true;
    if (copy.read === read) Object.assign(copy, change);
  };
  defer(
    read.document.then(
      (document) => note({ known: { document, readAt: begunAt }, failedAt: undefined }),
      () => note({ failedAt: Date.now() }),
    ),
  );
  return read.document;
}

/** Keeps work going after the request that began it has ended. */
type Defer = (work: Promise<unknown>) => void;

/** A copy that `suffices` turns down is read again, since the document may have changed since. */
export async function readPublished<Document extends Pointer | Grants>(
  bucket: Bucket,
  key: string,
  defer: Defer,
  suffices: (document: Document | undefined) => boolean = () => true,
): Promise<Document | undefined> {
  const now = Date.now();
  const copy = copies.get(key) ?? keep(key, {});
  const age = now - (copy.known?.readAt ?? -Infinity);
  const known = copy.known?.document as Document | undefined;
  const read = (deadline: number): Promise<Document | undefined> =>
    withDeadline('Reading from storage', deadline, refresh(bucket, key, copy, defer) as Promise<Document>);
  if (age > OUTAGE_MS || !suffices(known)) return read(READ_DEADLINE_MS);

  const inOutage = now - (copy.failedAt ?? -Infinity) < PUBLICATION_DELAY_MS;
  if (age > PUBLICATION_DELAY_MS && !inOutage) {
    return read(PATIENCE_MS).catch((error) => {
      if (error.code !== 'unavailable') throw error;
      copy.failedAt = Date.now();
      return known;
    });
  }
  if (age > REFRESH_MS && now - (copy.read?.begunAt ?? -Infinity) > REFRESH_MS) {
    void refresh(bucket, key, copy, defer);
  }
  return known;
}
