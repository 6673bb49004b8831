import { required, SurequantError } from '../core/errors.ts';
import type { Version } from '../core/pipeline/version.ts';
import { pack, unpack } from '../core/store/pack.ts';
import { type Blobs, keysIn, MemoryBlobs, type Ref, Store } from '../core/store/store.ts';
import { type FileContent, sourceOfFile } from './files.ts';

/** A version with the stored values that it needs to classify and export, by key. */
export interface Bundle {
  readonly version: Version;
  readonly blobs: MemoryBlobs;
}

const KIND = 'surequant-bundle';
const BUNDLE_FORMAT = 1;
const PACK_MAGIC = 'SQNT';

/** The file, packed like any stored value. The version is one of its blobs, so a hash covers all of it. */
interface BundleFile {
  readonly kind: typeof KIND;
  readonly format: number;
  readonly version: Ref<Version>;
  readonly blobs: Map<string, Uint8Array>;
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
    kind: KIND,
    format: BUNDLE_FORMAT,
    version: reference,
    blobs: new Map(sorted),
  } satisfies BundleFile);
}

export function looksLikeBundle(start: Uint8Array): boolean {
  return String.fromCharCode(...start.subarray(0, PACK_MAGIC.length)) === PACK_MAGIC;
}

/** The result's blobs are views of `bytes`. Each is checked against its hash when it is first loaded. */
export async function unpackBundle(bytes: Uint8Array): Promise<Bundle> {
  if (!looksLikeBundle(bytes)) {
    throw new SurequantError(
      'invalid_model',
      'The file is not a Surequant bundle; make one with "surequant quantize --bundle FILE".',
    );
  }
  try {
    // A copy of a view that was cut short keeps the rest of its buffer from standing in for the missing part.
    const file = unpack<BundleFile>(bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes));
    if (file.format > BUNDLE_FORMAT) {
      throw new SurequantError(
        'invalid_model',
        `The bundle is in format ${file.format}, newer than this release reads; upgrade Surequant.`,
      );
    }
    if (file.kind !== KIND) throw new Error('It is another kind of stored value');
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
    throw new SurequantError('corrupt', 'The bundle is damaged or cut short; copy it again.', { cause });
  }
}

export async function readBundle(file: FileContent): Promise<Bundle> {
  const source = sourceOfFile(file);
  return unpackBundle(await source.read(0, source.size));
}
