import { type Bucket, shardName } from '../host.ts';
import { isolateMemory } from '../isolate/memory.ts';
import type { Platform } from '../platform.ts';
import { type Remote, type Reply, remote } from '../remote.ts';
import { isolateBytes, parseSettings } from '../settings.ts';
import { blobCache } from './blob-cache.ts';

/** The bindings of wrangler.toml. Its variables lie beside them. */
export interface Env {
  readonly BUCKET: R2Bucket;
  readonly REGISTRY: DurableObjectNamespace;
  readonly COORDINATORS: DurableObjectNamespace;
  readonly LAYER_SHARDS: DurableObjectNamespace;
  readonly BOUND_SHARDS: DurableObjectNamespace;
}

export interface Receiver {
  receive(method: string, parameters: unknown[]): Promise<Reply>;
}

function bucketOn(r2: R2Bucket): Bucket {
  return {
    async get(key) {
      const object = await r2.get(key);
      return object ? new Uint8Array(await object.arrayBuffer()) : undefined;
    },
    async put(key, bytes) {
      await r2.put(key, bytes);
    },
    delete: (keys) => r2.delete(keys),
    async list(prefix, cursor) {
      const page = await r2.list({ prefix, cursor });
      return { keys: page.objects.map(({ key }) => key), cursor: page.truncated ? page.cursor : undefined };
    },
  };
}

const platforms = new WeakMap<Env, Platform>();

function openPlatform(env: Env): Platform {
  const settings = parseSettings(env);
  isolateMemory.fitTo(isolateBytes(settings));
  // An object stays near whoever first calls it, and the cron trigger may run anywhere.
  const placement = { locationHint: settings.LOCATION_HINT };
  // Each call takes a new stub: one belongs to its request, and stays broken after a failure.
  const reach = <Target>(what: string, namespace: DurableObjectNamespace, name: string): Remote<Target> =>
    remote(what, (method, parameters) =>
      (namespace.getByName(name, placement) as unknown as Receiver).receive(method, parameters),
    );
  return {
    settings,
    bucket: bucketOn(env.BUCKET),
    blobCache,
    registry: reach('registry', env.REGISTRY, 'registry'),
    coordinator: (job) => reach('coordinator', env.COORDINATORS, job),
    shard: (address) =>
      reach('shard', address.kind === 'bound' ? env.BOUND_SHARDS : env.LAYER_SHARDS, shardName(address)),
  };
}

export function platformOf(env: Env): Platform {
  const platform = platforms.get(env) ?? openPlatform(env);
  platforms.set(env, platform);
  return platform;
}
