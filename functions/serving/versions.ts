import type { ClassifyOptions } from '../../core/classify/answer.ts';
import { SurequantError } from '../../core/errors.ts';
import { withDeadline } from '../../durable-objects/retry.ts';
import { POINTER_PREFIX, type Pointer, readPublished } from '../../durable-objects/storage/published.ts';
import { modelName, versionNumber } from '../http/parameters.ts';
import type { Bindings, HttpContext } from '../http/route.ts';
import { LoadedVersion, reachOf, type VersionAddress } from './loaded-version.ts';

const LOAD_DEADLINE_MS = 60_000;

export interface Served
  extends Pick<LoadedVersion, 'version' | 'store' | 'classifier' | 'lease' | 'followGrowth'> {
  readonly name: string;
  readonly number: number;
  readonly pointer: Pointer;
}

export interface Wanted {
  readonly name: string;
  /** The current one by default. */
  readonly version?: number;
  /** Has the rungs loaded that classifying with these options can reach. */
  readonly options?: ClassifyOptions;
}

/** While nobody uses it, its lease is parked, and the memory account may evict it. */
interface Entry {
  readonly opening: Promise<LoadedVersion>;
  loaded?: LoadedVersion;
  users: number;
}

const entries = new Map<string, Entry>();

export async function pointerOf(env: Bindings, { name, version }: Wanted): Promise<Pointer> {
  const pointer = await readPublished<Pointer>(
    env.platform.bucket,
    POINTER_PREFIX + name,
    env.defer,
    (known) => known?.versions.has(version ?? known.current) ?? false,
  );
  if (pointer) return pointer;
  throw new SurequantError(
    'not_found',
    `No model named "${name}" has been published; submit a job and wait for it to succeed.`,
  );
}

function entryAt(env: Bindings, key: string, address: VersionAddress, { options }: Wanted): Entry {
  const known = entries.get(key);
  if (known && (known.loaded?.lease.resume() ?? true)) return known;
  // A request that the runtime ended never parks its version, whose lease then lapses.
  for (const [other, { loaded }] of entries) if (loaded?.lease.ended) entries.delete(other);
  const prefetch = options !== undefined && reachOf(options) === 'ladder';
  const entry = { opening: LoadedVersion.open(env.platform, address, prefetch), users: 0 };
  entries.set(key, entry);
  return entry;
}

function isReady({ loaded }: Entry, options: ClassifyOptions | undefined): boolean {
  return loaded !== undefined && (!options || loaded.isLoaded(options));
}

async function load(entry: Entry, options: ClassifyOptions | undefined): Promise<LoadedVersion> {
  entry.loaded = await entry.opening;
  if (options) await entry.loaded.load(options);
  return entry.loaded;
}

async function borrow<T>(
  key: string,
  entry: Entry,
  options: ClassifyOptions | undefined,
  use: (loaded: LoadedVersion) => Promise<T> | T,
): Promise<T> {
  const forget = (): void => void (entries.get(key) === entry && entries.delete(key));
  // A parked entry has no user, and once forgotten it gets none.
  const evict = (): void => {
    forget();
    entry.loaded?.retire();
  };
  entry.users++;
  try {
    if (entry.loaded && isReady(entry, options)) return await use(entry.loaded);
    const loaded = await withDeadline('Loading the version', LOAD_DEADLINE_MS, load(entry, options)).catch(
      (error) => {
        // What is in memory stays, unless its load may have died with the request that began it.
        if (!entry.loaded || (error.code === 'unavailable' && !entry.loaded.isLoaded({}))) forget();
        throw error;
      },
    );
    return await use(loaded);
  } finally {
    if (--entry.users === 0) {
      if (entries.get(key) === entry) entry.loaded?.lease.park(evict);
      else entry.loaded?.lease.release();
    }
  }
}

/** Runs `use` on a model's version. When warm, it does no I/O; when cold, two rounds of reads. */
export async function withVersion<T>(
  env: Bindings,
  wanted: Wanted,
  use: (served: Served) => Promise<T> | T,
): Promise<T> {
  const { name, options } = wanted;
  const pointer = await pointerOf(env, wanted);
  const number = wanted.version ?? pointer.current;
  const ref = pointer.versions.get(number);
  if (!ref) {
    throw new SurequantError(
      'not_found',
      `The model "${name}" has no version ${number}; choose one that it lists.`,
    );
  }
  const { space } = pointer;
  const key = `${space}/${ref.$blob}`;
  const entry = entryAt(env, key, { space, ref, blobs: pointer.blobs?.get(ref.$blob) }, wanted);
  const isWarm = isReady(entry, options);
  const result = borrow(key, entry, options, (loaded) => {
    const { version, store, classifier, lease } = loaded;
    return use({
      version,
      store,
      classifier,
      lease,
      name,
      number,
      pointer,
      followGrowth: () => loaded.followGrowth(),
    });
  });
  // Other requests may come to wait on a load that this one began, so it must outlive a client that hangs up.
  if (!isWarm) env.defer(result);
  return result;
}

/** The same, for the version that the route's path names. */
export function withPathVersion<T>(
  c: HttpContext,
  use: (served: Served) => Promise<T> | T,
  options?: ClassifyOptions,
): Promise<T> {
  return withVersion(c.env, { name: modelName(c), version: versionNumber(c), options }, use);
}
