import { exports, WorkerEntrypoint } from 'cloudflare:workers';
import type { Bucket } from '../host.ts';
import { withDeadline } from '../retry.ts';
import type { Env } from './platform.ts';

/** A blob never changes. This only bounds how long one outlives its deleted model in the cache. */
const KEPT_SECONDS = 24 * 3600;
const DEADLINE_MS = 10_000;

/** Workers Cache stands in front of this entrypoint, which only the Worker itself calls. */
export class BlobCache extends WorkerEntrypoint<Env> {
  override async fetch(request: Request): Promise<Response> {
    const key = new URL(request.url).pathname.slice(1);
    const blob = key.startsWith('blobs/') && (await this.env.BUCKET.get(key).catch(() => null));
    return blob
      ? new Response(blob.body, {
          headers: { 'Cache-Control': `public, max-age=${KEPT_SECONDS}, immutable` },
        })
      : new Response(null, { status: 404, headers: { 'Cache-Control': 'no-store' } });
  }
}

async function fetchBlob(key: string): Promise<Uint8Array | undefined> {
  const response = await (exports as { BlobCache: Fetcher }).BlobCache.fetch(`https://blob-cache/${key}`);
  return response.ok ? new Uint8Array(await response.arrayBuffer()) : undefined;
}

export const blobCache: Pick<Bucket, 'get'> = {
  get: (key) => withDeadline('Reading from the cache', DEADLINE_MS, fetchBlob(key)),
};
