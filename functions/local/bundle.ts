import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { parse } from 'smol-toml';
import { ASSETS_FOLDER, CONFIG_FILE, OFFLINE } from './launch.ts';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const BUNDLES = join(ROOT, '.wrangler', 'bundles');
const SOURCE_FOLDERS = ['core', 'durable-objects', 'functions', 'wasm', 'web'];
const SETTINGS = ['wrangler.toml', 'package-lock.json', 'scripts/build-worker.mjs'];
const STALE_MS = 3_600_000;

/** Bundles the Worker exactly as a deployment would, with its configuration beside it. Needs a checkout. */
export async function bundleWorkerInto(folder: string): Promise<void> {
  const wrangler = join(ROOT, 'node_modules', 'wrangler', 'wrangler-dist', 'cli.js');
  await promisify(execFile)(process.execPath, [wrangler, 'deploy', '--dry-run', '--outdir', folder], {
    cwd: ROOT,
    env: { ...process.env, ...OFFLINE },
  });
  cpSync(join(ROOT, 'web/build/assets'), join(folder, ASSETS_FOLDER), { recursive: true });
  writeFileSync(
    join(folder, CONFIG_FILE),
    JSON.stringify(parse(readFileSync(join(ROOT, 'wrangler.toml'), 'utf8'))),
  );
}

function sourceHash(): string {
  const files = SOURCE_FOLDERS.filter((folder) => existsSync(join(ROOT, folder))).flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => join(entry.parentPath, entry.name)),
  );
  const hash = createHash('sha256');
  for (const file of [...files.sort(), ...SETTINGS.map((name) => join(ROOT, name))]) {
    hash.update(file).update(readFileSync(file));
  }
  return hash.digest('hex').slice(0, 16);
}

/** The folder of a bundle of this checkout, which is made only if the sources have changed. */
export async function currentBundle(): Promise<string> {
  const folder = join(BUNDLES, sourceHash());
  if (existsSync(folder)) return folder;
  mkdirSync(BUNDLES, { recursive: true });
  for (const old of readdirSync(BUNDLES).map((name) => join(BUNDLES, name))) {
    const madeAt = statSync(old, { throwIfNoEntry: false })?.mtimeMs ?? 0;
    if (Date.now() - madeAt > STALE_MS) rmSync(old, { recursive: true, force: true });
  }
  // Test files bundle side by side, so each builds apart and the first to finish wins.
  const draft = `${folder}.${process.pid}`;
  try {
    await bundleWorkerInto(draft);
    renameSync(draft, folder);
  } catch (error) {
    if (!existsSync(folder)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}
