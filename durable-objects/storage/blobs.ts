import { freeIfWhole } from '../../core/store/release.ts';
import { type Blobs, Store, sha256 } from '../../core/store/store.ts';
import type { Bucket } from '../host.ts';
import { retrying, withDeadline } from '../retry.ts';

const READ_DEADLINE_MS = 20_000;
/** A Worker may wait on six connections at once. */
const OVERLAPPED_WRITES = 4;
const LARGEST_OVERLAPPED_BYTES = 2 * 2 ** 20;

/** Only reads are given up on: an abandoned write could land after a later one. */
export function readObject(bucket: Bucket, key: string): Promise<Uint8Array | undefined> {
  return retrying('Reading from storage', () => withDeadline('A read', READ_DEADLINE_MS, bucket.get(key)));
}

export function spacePrefix(space: string): string {
  return `blobs/${space}/`;
}

export function blobsIn(bucket: Bucket, space: string, onCall?: () => void): Blobs {
  const prefix = spacePrefix(space);
  return {
    get(key: string): Promise<Uint8Array | undefined> {
      onCall?.();
      return readObject(bucket, prefix + key);
    },
    // Always written, even if present, so that running a job again mends a corrupt blob.
    async put(key: string, bytes: Uint8Array): Promise<void> {
      onCall?.();
      await retrying('Writing to storage', async () => {
        try {
          await bucket.put(prefix + key, bytes);
        } catch (error) {
          // R2 refuses a second write within a second, and two tasks may well have the same result.
          const present = await bucket.get(prefix + key);
          if (!present || (await sha256(present)) !== key) throw error;
        }
      });
      freeIfWhole(bytes);
    },
  };
}

/** Each model has a space of its own, so that its garbage can be collected while others work. */
export function storeIn(bucket: Bucket, space: string, onCall?: () => void): Store {
  return new Store(blobsIn(bucket, space, onCall));
}

/** For storing a large file piece by piece: a few writes overlap, and all have landed when this returns. */
export async function withOverlappedWrites<T>(
  bucket: Bucket,
  space: string,
  work: (store: Store) => Promise<T>,
  onCall?: () => void,
): Promise<T> {
  const blobs = blobsIn(bucket, space, onCall);
  const pending = new Map<string, Promise<void>>();
  const store = new Store({
    async get(key: string): Promise<Uint8Array | undefined> {
      await pending.get(key);
      return blobs.get(key);
    },
    async put(key: string, bytes: Uint8Array): Promise<void> {
      if (pending.has(key)) return;
      // A write that fails stays pending, so a later wait throws its error.
      const written = blobs.put(key, bytes).then(() => void pending.delete(key));
      written.catch(() => {});
      pending.set(key, written);
      if (bytes.length > LARGEST_OVERLAPPED_BYTES) await written;
      else if (pending.size >= OVERLAPPED_WRITES) await Promise.race(pending.values());
    },
  });
  const result = await work(store);
  await Promise.all(pending.values());
  return result;
}
