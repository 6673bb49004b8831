import { randomUUID } from 'node:crypto';
import {
  accessSync,
  constants,
  createReadStream,
  existsSync,
  openAsBlob,
  realpathSync,
  statSync,
} from 'node:fs';
import { rename, rm, writeFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { blob } from 'node:stream/consumers';
import { SurequantError } from '../core/errors.ts';
import { openFolder } from './folder.ts';

/** A file on disk is read as it is needed. A pipe, or `-` for standard input, is read into memory. */
export async function openInput(path: string): Promise<Blob> {
  if (path === '-') return (await blob(process.stdin)) as Blob;
  const status = statSync(path, { throwIfNoEntry: false });
  if (!status || status.isDirectory()) {
    throw new SurequantError(
      'not_found',
      `${path} ${status ? 'is a folder, not a file' : 'does not exist'}; check the path.`,
    );
  }
  accessSync(path, constants.R_OK);
  return (await (status.isFile() ? openAsBlob(path) : blob(createReadStream(path)))) as Blob;
}

/** Rows come from a file, or from a folder of pictures. */
export function openData(path: string): Promise<Blob> {
  const isFolder = path !== '-' && statSync(path, { throwIfNoEntry: false })?.isDirectory();
  return isFolder ? openFolder(path) : openInput(path);
}

export function openOptionalData(path: string | undefined): Promise<Blob> | undefined {
  return path === undefined ? undefined : openData(path);
}

export function openOptionalInput(path: string | undefined): Promise<Blob> | undefined {
  return path === undefined ? undefined : openInput(path);
}

/** Refuses, before any work is done, a path that cannot be written or that would replace one of `others`. */
export function checkOutput(path: string, others: readonly (string | undefined)[]): void {
  const refuse = (why: string): never => {
    throw new SurequantError('invalid_request', `${path} ${why}; choose another path to write to.`);
  };
  if (!statSync(dirname(path), { throwIfNoEntry: false })?.isDirectory())
    refuse('is in a folder that does not exist');
  if (existsSync(path) && !statSync(path).isFile()) refuse('is not an ordinary file');
  accessSync(dirname(realPathOf(path)), constants.W_OK);
  if (others.some((other) => other !== undefined && realPathOf(other) === realPathOf(path))) {
    refuse('is also another file of this command');
  }
}

function realPathOf(path: string): string {
  return existsSync(path) ? realpathSync(path) : resolve(path);
}

/** A reader sees the old file or the whole new one. `flush` makes that hold through a power cut too. */
export async function writeAtomically(
  path: string,
  content: string | Uint8Array | AsyncIterable<string>,
  { flush = true } = {},
): Promise<void> {
  const target = realPathOf(path);
  const draft = `${target}.${randomUUID().slice(0, 8)}.tmp`;
  try {
    await writeFile(draft, content, { flush });
    await rename(draft, target);
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  }
}
