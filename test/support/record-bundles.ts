// Records this release's bundles and a value in parts, for later ones to open. Run it once for each release
// that changes a stored format, and keep the older files: npx node test/support/record-bundles.ts
import { mkdirSync, writeFileSync } from 'node:fs';
import { brotliCompressSync } from 'node:zlib';
import { MemoryBlobs, Store } from '../../core/store/store.ts';
import { ABOUT } from '../../functions/about.ts';
import { quantize } from '../../library/index.ts';
import { BUNDLE_KINDS, FIXTURES, valueInParts } from './released-values.ts';

const writeOnce = (path, bytes) => writeFileSync(new URL(path, FIXTURES), bytes, { flag: 'wx' });

for (const [kind, { job }] of Object.entries(BUNDLE_KINDS))
  writeOnce(`bundles/${ABOUT.version}-${kind}.sq`, await (await quantize(job())).toBundle());

const blobs = new MemoryBlobs();
const ref = await new Store(blobs).save(valueInParts());
const entries = [...blobs.entries].map(([key, bytes]) => [key, brotliCompressSync(bytes).toString('base64')]);
mkdirSync(new URL('packs/', FIXTURES), { recursive: true });
writeOnce(`packs/${ABOUT.version}.json`, `${JSON.stringify({ ref, entries }, null, 2)}\n`);
