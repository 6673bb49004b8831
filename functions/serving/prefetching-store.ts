import type { Model } from '../../core/graph/model.ts';
import { type Ref, Store, sha256 } from '../../core/store/store.ts';
import type { Platform } from '../../durable-objects/platform.ts';
import { readObject, spacePrefix } from '../../durable-objects/storage/blobs.ts';

function isModel(value: unknown): value is Model {
  return typeof value === 'object' && value !== null && 'graph' in value && 'signature' in value;
}

/** Blobs that are fetched together ahead of their use, through the cache where there is one. */
export class PrefetchingStore extends Store {
  /** Told of each model before its caller can compile it. */
  onModel?: (model: Model) => Promise<void>;
  readonly #loaded: { bytes: number };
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
    const loaded = { bytes: 0 };
    super({
      async get(key): Promise<Uint8Array | undefined> {
        const bytes = await (fetched.get(key) ?? read(key)).finally(() => fetched.delete(key));
        loaded.bytes += bytes?.length ?? 0;
        return bytes;
      },
      put: () => Promise.reject(new Error('A version is immutable')),
    });
    this.#loaded = loaded;
    this.#fetched = fetched;
    this.#read = read;
  }

  /** What has been loaded since the last model, which for a rung is its certificate. */
  get bytesSinceModel(): number {
    return this.#loaded.bytes;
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
    if (!isModel(value)) return value;
    this.#loaded.bytes = 0;
    await this.onModel?.(value);
    return value;
  }
}
