import { z } from 'zod';
import { SurequantError } from '../../core/errors.ts';
import { checkBundle } from '../../core/pipeline/bundle/check.ts';
import { damagedBundle } from '../../core/pipeline/bundle/file.ts';
import { receiveBundle } from '../../core/pipeline/bundle/receive.ts';
import type { Version } from '../../core/pipeline/version.ts';
import type { Ref } from '../../core/store/store.ts';
import { checkSchedule } from '../../durable-objects/cron.ts';
import type { Upload } from '../../durable-objects/inherit.ts';
import { isolateMemory } from '../../durable-objects/isolate/memory.ts';
import type { Platform } from '../../durable-objects/platform.ts';
import { blobsIn, storeIn } from '../../durable-objects/storage/blobs.ts';
import { forgetPublished, POINTER_PREFIX } from '../../durable-objects/storage/published.ts';
import { chunksOf } from '../http/body.ts';
import { modelName } from '../http/parameters.ts';
import { route } from '../http/route.ts';
import { LoadedVersion } from '../serving/loaded-version.ts';
import { MAX_UPLOAD_BYTES, withUpload } from './upload.ts';

interface Stored {
  readonly version: Ref<Version>;
  readonly sources: Ref<Upload>;
}

async function storeBundle({ bucket }: Platform, space: string, request: Request): Promise<Stored> {
  let lease = await isolateMemory.reserve('job', 0);
  const makeRoom = async (bytes: number): Promise<void> => {
    lease.release();
    lease = await isolateMemory.reserve('job', bytes);
  };
  try {
    const blobs = blobsIn(bucket, space, () => lease.renew());
    const store = storeIn(bucket, space, () => lease.renew());
    const received = await receiveBundle(chunksOf(request, MAX_UPLOAD_BYTES), blobs, makeRoom);
    const { version, sources } = await checkBundle(received, store, makeRoom);
    if (version.recipe.schedule !== undefined) checkSchedule(version.recipe.schedule, 'invalid_recipe');
    return { version: await store.save(version), sources: await store.save(sources) };
  } finally {
    lease.release();
  }
}

/** Compiles the ladder, and then each rung that only a request can ask for, as serving would. */
async function tryServing(platform: Platform, space: string, ref: Ref<Version>): Promise<void> {
  const asked: (string | undefined)[] = [undefined];
  for (const precision of asked) {
    const loaded = await LoadedVersion.open(platform, { space, ref }, false);
    try {
      await loaded.load({ precision });
      const idle = loaded.version.rungs.filter(({ serves }) => !serves);
      if (precision === undefined) asked.push(...idle.map((rung) => rung.precision));
    } finally {
      loaded.lease.release();
    }
  }
}

export const bundleRoute = route(
  {
    id: 'publishBundle',
    method: 'post',
    path: '/v1/models/:name/versions',
    summary: 'Publish a bundle that was made elsewhere. Its certificates are taken on your word',
    access: 'admin',
    accepts: { 'application/octet-stream': null },
    reply: z.object({ version: z.int() }),
    status: 201,
  },
  (c) =>
    withUpload(c, async ({ id, space }) => {
      const { platform } = c.env;
      let stored: Stored;
      try {
        stored = await storeBundle(platform, space, c.req.raw);
        await tryServing(platform, space, stored.version);
      } catch (cause) {
        const isRefusal = cause instanceof SurequantError && cause.code !== 'corrupt';
        throw isRefusal ? cause : damagedBundle('invalid_model', cause);
      }
      const version = await platform.registry.publishUpload(id, stored.version, stored.sources);
      forgetPublished(POINTER_PREFIX + modelName(c));
      c.header('Location', `/v1/models/${modelName(c)}/versions/${version}`);
      return { version };
    }),
);
