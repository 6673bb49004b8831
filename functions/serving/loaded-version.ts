import type { ClassifyOptions } from '../../core/classify/answer.ts';
import { SurequantError } from '../../core/errors.ts';
import type { Model } from '../../core/graph/model.ts';
import type { UploadReviewer } from '../../core/pipeline/format-1.ts';
import { type Classifier, openVersion } from '../../core/pipeline/open.ts';
import type { Version } from '../../core/pipeline/version.ts';
import { programMemory } from '../../core/runtime/memory.ts';
import { keysIn, type Ref, type Store } from '../../core/store/store.ts';
import { isolateMemory, type Lease } from '../../durable-objects/isolate/memory.ts';
import { spentMemories } from '../../durable-objects/isolate/spent-memories.ts';
import { nextSlice } from '../../durable-objects/isolate/work.ts';
import type { Platform } from '../../durable-objects/platform.ts';
import { modelRoom } from '../../durable-objects/settings.ts';
import { storeIn } from '../../durable-objects/storage/blobs.ts';
import type { ServedBlobs } from '../../durable-objects/storage/served-blobs.ts';
import { Arena } from '../../wasm/arena.ts';
import { PrefetchingStore } from './prefetching-store.ts';

const MIB = 2 ** 20;
/** A version's own report and signature, and its classifier before any rung is loaded. */
const OPENED_BYTES = MIB / 4;
/** While a model is compiled, its blobs and its packed copy are both held. */
const LOADING_FACTOR = 2.5;
/** A certificate's tables lie in its rung's arena, with some that are derived from them. */
const CERTIFICATE_FACTOR = 1.25;
/** Compiling a larger program takes long enough to give the thread away first. */
const QUICK_PROGRAM_BYTES = MIB;

/** Which rungs a request can reach. */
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
  readonly #fetcher: PrefetchingStore;
  readonly #blobs?: ServedBlobs;
  readonly #loaded = new Set<string>();
  #loading: Promise<unknown> = Promise.resolve();
  #prefetched: boolean;
  readonly #memories: WeakRef<WebAssembly.Memory>[] = [];
  /** The largest spent memory that the model compiled next may take over. */
  #nextBytes = 0;

  /** With `prefetch`, the ladder's blobs are read side by side with the version itself. */
  static async open(platform: Platform, address: VersionAddress, prefetch: boolean): Promise<LoadedVersion> {
    const ahead = prefetch ? address.blobs : undefined;
    const lease = await isolateMemory.reserve('model', OPENED_BYTES + LOADING_FACTOR * (ahead?.bytes ?? 0));
    try {
      const fetcher = new PrefetchingStore(platform, address.space);
      fetcher.prefetch([...keysIn(address.ref), ...(ahead?.keys ?? [])]);
      return new LoadedVersion(platform, address, await fetcher.load(address.ref), {
        lease,
        fetcher,
        prefetch,
      });
    } catch (error) {
      lease.release();
      throw error;
    }
  }

  private constructor(
    platform: Platform,
    { space, blobs }: VersionAddress,
    version: Version,
    { lease, fetcher, prefetch }: { lease: Lease; fetcher: PrefetchingStore; prefetch: boolean },
  ) {
    this.version = version;
    this.store = storeIn(platform.bucket, space);
    const review: UploadReviewer = async (_, reference) => {
      // It brings in the importer, which would otherwise run at every start.
      const { reviewUpload } = await import('../../core/pipeline/upload-review.ts');
      return reviewUpload(version, reference, this.store);
    };
    this.classifier = openVersion(version, fetcher, review, () => this.#newArena());
    this.lease = lease;
    this.#fetcher = fetcher;
    this.#blobs = blobs;
    this.#prefetched = prefetch;
    fetcher.onModel = (model) => this.#makeRoom(model, modelRoom(platform.settings));
  }

  isLoaded(options: ClassifyOptions): boolean {
    return this.#loaded.has(reachOf(options));
  }

  /** Compiles every rung that such a request can reach. Loads go one at a time, so none is done twice. */
  load(options: ClassifyOptions): Promise<void> {
    const loaded = this.#loading.then(() => (this.isLoaded(options) ? undefined : this.#load(options)));
    this.#loading = loaded.catch(() => {});
    return loaded;
  }

  /** A model of any length compiles a program for each length that it meets. Throws `unavailable` if that leaves no room. */
  followGrowth(): void {
    if (!this.version.signature.lengths) return;
    const bytes = OPENED_BYTES + this.classifier.bytes;
    if (bytes > this.lease.bytes) this.lease.resize(bytes);
  }

  /** Hands its memories on. Call it only once nothing can reach its classifier. */
  retire(): void {
    spentMemories.add(this.#memories.splice(0));
  }

  #newArena(): Arena {
    const memory = spentMemories.take(
      this.#nextBytes && this.#nextBytes + CERTIFICATE_FACTOR * this.#fetcher.bytesSinceModel,
    );
    this.#memories.push(new WeakRef(memory));
    return new Arena(undefined, memory);
  }

  async #load(options: ClassifyOptions): Promise<void> {
    const ladder = reachOf(options) === 'ladder';
    try {
      if (ladder && this.#blobs && !this.#prefetched) {
        await this.lease.expand(this.lease.bytes + LOADING_FACTOR * this.#blobs.bytes);
        this.#fetcher.prefetch(this.#blobs.keys);
      }
      await this.classifier.load(options);
      this.#loaded.add(reachOf(options));
    } finally {
      this.#prefetched = false;
      this.#fetcher.dropUnused();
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
    // A model of any length makes its own arenas, and codes seldom take all that the estimate allows them.
    this.#nextBytes = model.signature.lengths ? 0 : model.weights.size > 0 ? total / 2 : total;
    if (total > QUICK_PROGRAM_BYTES) await nextSlice();
  }
}
