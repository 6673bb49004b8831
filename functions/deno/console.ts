import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { getMimeType } from 'hono/utils/mime';
import policy from '../../web/headers.json' with { type: 'json' };
import type { App } from '../app.ts';

const FOLDER = new URL('../../web/build/assets/', import.meta.url);

/** Serves the console's files as Cloudflare does. They need no token, since they hold no data. */
export function addConsole(app: App): void {
  for (const name of readdirSync(FOLDER).filter((file) => !file.startsWith('_'))) {
    const content = new Uint8Array(readFileSync(new URL(name, FOLDER)));
    const ETag = `"${createHash('sha256').update(content).digest('hex')}"`;
    const headers = { ...policy, ETag, 'Cache-Control': 'no-cache' };
    app.get(name === 'index.html' ? '/' : `/${name}`, (c) =>
      c.req.header('If-None-Match')?.includes(ETag)
        ? c.body(null, 304, headers)
        : c.body(content, 200, {
            ...headers,
            'Content-Type': getMimeType(name) ?? 'application/octet-stream',
          }),
    );
  }
}
