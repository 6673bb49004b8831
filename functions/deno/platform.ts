import { join } from 'node:path';
import { Coordinator } from '../../durable-objects/coordinator.ts';
import { shardName } from '../../durable-objects/host.ts';
import { isolateMemory } from '../../durable-objects/isolate/memory.ts';
import type { Platform } from '../../durable-objects/platform.ts';
import { openRegistry, type Registry } from '../../durable-objects/registry/registry.ts';
import { isolateBytes, type Settings } from '../../durable-objects/settings.ts';
import { Shard } from '../../durable-objects/shard.ts';
import { bucketIn } from './bucket.ts';
import { openDatabase } from './database.ts';
import { Namespace } from './objects.ts';

/** The same objects as on Cloudflare, on SQLite files in `folder`. Unfinished jobs carry on. */
export function openPlatform(folder: string, settings: Settings): Platform {
  isolateMemory.fitTo(isolateBytes(settings));
  const registries = new Namespace<Registry>('registry', join(folder, 'registry'), (state) =>
    openRegistry(state, platform),
  );
  const coordinators = new Namespace<Coordinator>(
    'coordinator',
    join(folder, 'jobs'),
    (state) => new Coordinator(state, platform),
  );
  const shards = new Namespace<Shard>('shard', join(folder, 'shards'), (state) => new Shard(state, platform));
  const platform: Platform = {
    settings,
    bucket: bucketIn(openDatabase(join(folder, 'bucket.sqlite'))),
    registry: registries.reach('registry'),
    coordinator: (job) => coordinators.reach(job),
    shard: (address) => shards.reach(shardName(address)),
  };
  for (const namespace of [registries, coordinators, shards]) namespace.resume();
  return platform;
}
