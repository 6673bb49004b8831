import { SurequantError } from '../errors.ts';
import { pack, packInParts, unpack } from './pack.ts';
import { free, isWhole, shareBuffer } from './release.ts';

/**
 * What a host provides. A key is the SHA-256 of its bytes, so a repeated `put` may be skipped. Bytes
 * change hands: the receiver may alter or free them, so a cache must give out copies.
 */
export interface Blobs {
  get(key: string): Promise<Uint8Array | undefined>;
  put(key: string, bytes: Uint8Array): Promise<void>;
}

const KEY_SEPARATOR = '+';

declare const stored: unique symbol;

/** A typed pointer to a stored value. It is plain JSON, so messages and plans can carry it. */
export interface Ref<T> {
  /** A key; for a large value, its parts' keys follow. `keysIn` takes them apart. */
  readonly $blob: string;
  readonly [stored]?: T;
}

export async function sha256(bytes: Uint8Array): Promise<string> {
  const digest = new Uint8Array(await crypto.subtle.digest('SHA-256', bytes as Uint8Array<ArrayBuffer>));
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

/** Values addressed by their content, and checked against it when they are read. */
export class Store {
  readonly #blobs: Blobs;

  constructor(blobs: Blobs) {
    this.#blobs = blobs;
  }

  /** A large value is written a part at a time, so that no second copy of it is ever held. */
  async save<T>(value: T): Promise<Ref<T>> {
    const { head, parts } = packInParts(value);
    const keys = [await this.#put(head)];
    for (const part of parts) keys.push(await this.#put(pack(part)));
    return { $blob: keys.join(KEY_SEPARATOR) };
  }

  /** The result is the caller's own copy. */
  async load<T>(ref: Ref<T>): Promise<T> {
    const [head, ...rest] = await Promise.all(ref.$blob.split(KEY_SEPARATOR).map((key) => this.#get(key)));
    const parts = rest.map((bytes) => {
      const arrays = unpack<ArrayBufferView[]>(bytes);
      if (isWhole(bytes)) shareBuffer(arrays);
      return arrays;
    });
    return unpack<T>(head, parts);
  }

  /** A store of the same values, with a way to free all that it has loaded. It holds no value alive itself. */
  scoped(): { store: Store; freeLoaded(): void } {
    const loaded: WeakRef<ArrayBufferLike>[] = [];
    const get = async (key: string): Promise<Uint8Array | undefined> => {
      const bytes = await this.#blobs.get(key);
      if (bytes && isWhole(bytes)) loaded.push(new WeakRef(bytes.buffer));
      return bytes;
    };
    return {
      store: new Store({ get, put: (key, bytes) => this.#blobs.put(key, bytes) }),
      freeLoaded(): void {
        for (const buffer of loaded.splice(0).map((each) => each.deref())) if (buffer) free({ buffer });
      },
    };
  }

  async #put(bytes: Uint8Array): Promise<string> {
    const key = await sha256(bytes);
    await this.#blobs.put(key, bytes);
    return key;
  }

  async #get(key: string): Promise<Uint8Array> {
    const bytes = await this.#blobs.get(key);
    if (bytes && (await sha256(bytes)) === key) return bytes;
    throw new SurequantError(
      'corrupt',
      `Stored object ${key} ${bytes ? 'does not match its hash' : 'is missing'}; run the job again to rebuild it.`,
    );
  }
}

export class MemoryBlobs implements Blobs {
  readonly entries = new Map<string, Uint8Array>();

  async get(key: string): Promise<Uint8Array | undefined> {
    return this.entries.get(key)?.slice();
  }

  async put(key: string, bytes: Uint8Array): Promise<void> {
    this.entries.set(key, bytes);
  }
}

/** Rebuilds a JSON value with each of its references replaced. */
export function mapRefs(value: unknown, replace: (ref: Ref<unknown>) => Ref<unknown>): unknown {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return value;
  if (Array.isArray(value)) return value.map((item) => mapRefs(item, replace));
  if ('$blob' in value && typeof value.$blob === 'string') return replace(value as Ref<unknown>);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapRefs(item, replace)]));
}

/** The keys that a JSON value refers to directly. */
export function keysIn(value: unknown): string[] {
  const keys = new Set<string>();
  mapRefs(value, (ref) => {
    for (const key of ref.$blob.split(KEY_SEPARATOR)) keys.add(key);
    return ref;
  });
  return [...keys];
}
