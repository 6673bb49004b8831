import { required, SurequantError } from '../core/errors.ts';
import {
  BUNDLE_FORMAT,
  BUNDLE_KIND,
  type BundleFile,
  checkBundleFormat,
  checkBundleStart,
  damagedBundle,
} from '../core/pipeline/bundle/file.ts';
import type { Version } from '../core/pipeline/version.ts';
import { pack, unpack } from '../core/store/pack.ts';
import { isWhole } from '../core/store/release.ts';
import { type Blobs, keysIn, MemoryBlobs, Store } from '../core/store/store.ts';
import { type FileContent, sourceOfFile } from './files.ts';

/** A version with the stored values that it needs to classify and export, by key. */
export interface Bundle {
  readonly version: Version;
  readonly blobs: MemoryBlobs;
}

/** The uploaded files are left out: a bundle is for shipping, and the data may be private. */
export async function blobsOf({ sources: _, ...served }: Version, from: Blobs): Promise<MemoryBlobs> {
  const blobs = new MemoryBlobs();
  for (const key of keysIn(served)) await blobs.put(key, required(await from.get(key), `blob ${key}`));
  return blobs;
}

export async function packBundle({ version, blobs }: Bundle): Promise<Uint8Array<ArrayBuffer>> {
  const own = new MemoryBlobs();
  const reference = await new Store(own).save(version);
  const sorted = [...blobs.entries, ...own.entries].sort(([a], [b]) => (a < b ? -1 : 1));
  return pack({
    kind: BUNDLE_KIND,
    format: BUNDLE_FORMAT,
    version: reference,
    blobs: new Map(sorted),
  } satisfies BundleFile);
}

/** The result's blobs are views of `bytes`. Each is checked against its hash when it is first loaded. */
export async function unpackBundle(bytes: Uint8Array): Promise<Bundle> {
  checkBundleStart(bytes);
  try {
    // A copy of a view that was cut short keeps the rest of its buffer from standing in for the missing part.
    const file = unpack<BundleFile>(isWhole(bytes) ? bytes : new Uint8Array(bytes));
    checkBundleFormat(file);
    const blobs = new MemoryBlobs();
    for (const [key, blob] of file.blobs) {
      if (!(blob instanceof Uint8Array)) throw new Error('A blob is not bytes');
      await blobs.put(key, blob);
    }
    const version = await new Store(blobs).load(file.version);
    blobs.entries.delete(file.version.$blob);
    return { version, blobs };
  } catch (cause) {
    if (cause instanceof SurequantError) throw cause;
    throw damagedBundle('corrupt', cause);
  }
}

export async function readBundle(file: FileContent): Promise<Bundle> {
  const source = sourceOfFile(file);
  return unpackBundle(await source.read(0, source.size));
}
