import type { ClassifyOptions } from '../../core/classify/answer.ts';
import { SurequantError } from '../../core/errors.ts';
import type { Model } from '../../core/graph/model.ts';
import { type Classifier, openVersion } from '../../core/pipeline/open.ts';
import type { Version } from '../../core/pipeline/version.ts';
import { programMemory } from '../../core/runtime/memory.ts';
import { keysIn, type Ref, Store, sha256 } from '../../core/store/store.ts';
import { isolateMemory, type Lease } from '../../durable-objects/isolate/memory.ts';
import { nextSlice } from '../../durable-objects/isolate/work.ts';
import type { Platform } from '../../durable-objects/platform.ts';
import { isolateBytes } from '../../durable-objects/settings.ts';
import { readObject, spacePrefix, storeIn } from '../../durable-objects/storage/blobs.ts';
import type { ServedBlobs } from '../../durable-objects/storage/served-blobs.ts';

const MIB = 2 ** 20;
/** A version's own report and signature, and its classifier before any rung is loaded. */
const OPENED_BYTES = MIB / 4;
/** While a model is compiled, its blobs and its packed copy are both held. */
const LOADING_FACTOR = 2.5;
/** The least that the code and one request need beside a model. */
const BESIDE_MODEL_BYTES = 32 * MIB;
/** Compiling a larger program takes long enough to give the thread away first. */
const QUICK_PROGRAM_BYTES = MIB;

function isModel(value: unknown): value is Model {
  return typeof value === 'object' && value !== null && 'graph' in value && 'signature' in value;
}

/** Blobs that are fetched together ahead of their use, through the cache where there is one. */
class PrefetchingStore extends Store {
  /** Told of each model before its caller can compile it. */
  onModel?: (model: Model) => Promise<void>;
  readonly #fetched: Map<string, Promise<Uint8Array | undefined>>;
  readonly #read: (key: string) => Promise<Uint8Array | undefined>;

  constructor({ bucket, blobCache }: Platform, space: string) {
    const fetched = new Map<string, Promise<Uint8Array | undefined>>();
    const read = async (key: string): Promise<Uint8Array | undefined> => {
      const path = spacePrefix(space) + key;
      // A damaged blob may have been cached before it was mended.
      const cached = await blobCache?.get(path).catch(() => undefined);
      return cached && (await sha256(cached)) === key ? cached : readObject(bucket, path);
    };
    super({
      get: (key) => (fetched.get(key) ?? read(key)).finally(() => fetched.delete(key)),
      put: () => Promise.reject(new Error('A version is immutable')),
    });
    this.#fetched = fetched;
    this.#read = read;
  }

  prefetch(keys: readonly string[]): void {
    for (const key of keys) {
      const bytes = this.#read(key);
      // The load that takes it reports its failure.
      bytes.catch(() => {});
      this.#fetched.set(key, bytes);
    }
  }

  dropUnused(): void {
    this.#fetched.clear();
  }

  override async load<T>(ref: Ref<T>): Promise<T> {
    const value = await super.load(ref);
    if (isModel(value)) await this.onModel?.(value);
    return value;
  }
}

/** Which tiers a request can reach. */
export function reachOf({ precision, ensemble }: ClassifyOptions): string {
  return precision === undefined ? (ensemble ? 'ensemble' : 'ladder') : `rung ${precision}`;
}

export interface VersionAddress {
  readonly space: string;
  readonly ref: Ref<Version>;
  readonly blobs?: ServedBlobs;
}

/** A version in this isolate's memory, with the lease that covers it. */
export class LoadedVersion {
  readonly version: Version;
  readonly classifier: Classifier;
  /** For downloads and previews, which are not kept. */
  readonly store: Store;
  readonly lease: Lease;
  readonly #tiers: PrefetchingStore;
  readonly #blobs?: ServedBlobs;
  readonly #loaded = new Set<string>();
  #loading: Promise<unknown> = Promise.resolve();
  #prefetched: boolean;

  /** With `prefetch`, the ladder's blobs are read side by side with the version itself. */
  static async open(platform: Platform, address: VersionAddress, prefetch: boolean): Promise<LoadedVersion> {
    const ahead = prefetch ? address.blobs : undefined;
    const lease = await isolateMemory.reserve('model', OPENED_BYTES + LOADING_FACTOR * (ahead?.bytes ?? 0));
    try {
      const tiers = new PrefetchingStore(platform, address.space);
      tiers.prefetch([...keysIn(address.ref), ...(ahead?.keys ?? [])]);
      return new LoadedVersion(platform, address, await tiers.load(address.ref), { lease, tiers, prefetch });
    } catch (error) {
      lease.release();
      throw error;
    }
  }

  private constructor(
    platform: Platform,
    { space, blobs }: VersionAddress,
    version: Version,
    { lease, tiers, prefetch }: { lease: Lease; tiers: PrefetchingStore; prefetch: boolean },
  ) {
    this.version = version;
    this.store = storeIn(platform.bucket, space);
    this.classifier = openVersion(version, tiers, async (_, reference) => {
      // It brings in the importer, which would otherwise run at every start.
      const { reviewUpload } = await import('../../core/pipeline/upload-review.ts');
      return reviewUpload(version, reference, this.store);
    });
    this.lease = lease;
    this.#tiers = tiers;
    this.#blobs = blobs;
    this.#prefetched = prefetch;
    tiers.onModel = (model) => this.#makeRoom(model, isolateBytes(platform.settings) - BESIDE_MODEL_BYTES);
  }

  isLoaded(options: ClassifyOptions): boolean {
    return this.#loaded.has(reachOf(options));
  }

  /** Compiles every tier that such a request can reach. Loads go one at a time, so none is done twice. */
  load(options: ClassifyOptions): Promise<void> {
    const loaded = this.#loading.then(() => (this.isLoaded(options) ? undefined : this.#load(options)));
    this.#loading = loaded.catch(() => {});
    return loaded;
  }

  async #load(options: ClassifyOptions): Promise<void> {
    const ladder = reachOf(options) === 'ladder';
    try {
      if (ladder && this.#blobs && !this.#prefetched) {
        await this.lease.expand(this.lease.bytes + LOADING_FACTOR * this.#blobs.bytes);
        this.#tiers.prefetch(this.#blobs.keys);
      }
      await this.classifier.load(options);
      this.#loaded.add(reachOf(options));
    } finally {
      this.#prefetched = false;
      this.#tiers.dropUnused();
      this.lease.resize(OPENED_BYTES + this.classifier.bytes);
    }
  }

  async #makeRoom(model: Model, mostBytes: number): Promise<void> {
    const { weights, total } = programMemory(model);
    const needed = this.classifier.bytes + total;
    if (needed > mostBytes) {
      throw new SurequantError(
        'too_large',
        `This version needs about ${Math.ceil(needed / MIB)} MB to answer, and this deployment has ${mostBytes / MIB} for a model; use fewer rungs or a smaller model, or serve it on Deno with a higher MAX_JOB_MEGABYTES.`,
      );
    }
    await this.lease.expand(OPENED_BYTES + needed + weights);
    if (total > QUICK_PROGRAM_BYTES) await nextSlice();
  }
}
