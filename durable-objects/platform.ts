import type { Coordinator } from './coordinator.ts';
import type { Bucket, Host, ShardAddress } from './host.ts';
import type { Registry } from './registry/registry.ts';
import type { Remote } from './remote.ts';
import type { Settings } from './settings.ts';
import type { Shard } from './shard.ts';

/** A deployment as the routes see it: a `Host` with every operation of its objects. */
export interface Platform extends Host {
  readonly settings: Settings;
  readonly bucket: Bucket;
  /** Reads blobs through a cache near this isolate, where the runtime has one. */
  readonly blobCache?: Pick<Bucket, 'get'>;
  readonly registry: Remote<Registry>;
  coordinator(job: string): Remote<Coordinator>;
  shard(address: ShardAddress): Remote<Shard>;
}
