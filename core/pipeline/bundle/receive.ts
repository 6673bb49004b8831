import { checkLimit, LIMITS } from '../../limits.ts';
import { ALIGNMENT, type ArrayPlace, bodyStartOf, PREFIX_BYTES, unpackHeader } from '../../store/pack.ts';
import { type Blobs, keysIn, type Ref, sha256 } from '../../store/store.ts';
import type { Version } from '../version.ts';
import { type BundleFile, checkBundleFormat, checkBundleStart } from './file.ts';

/** It lists one blob in about 100 bytes. */
const MAX_HEADER_BYTES = 1 << 20;
/** Release 0.1.0 kept a whole model in one blob. */
const MAX_BLOB_BYTES = 1.25 * LIMITS.modelBytes;

/** Cuts a stream into pieces of the lengths asked for. */
class Cutter {
  readonly #chunks: AsyncIterator<Uint8Array>;
  #rest: Uint8Array = new Uint8Array();
  position = 0;

  constructor(chunks: AsyncIterable<Uint8Array>) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  /** Fills `bytes` from `start` on, and returns the part of it that the stream reached. */
  async fill(bytes: Uint8Array, start = 0): Promise<Uint8Array> {
    let filled = start;
    while (filled < bytes.length) {
      if (this.#rest.length === 0) {
        const { done, value } = await this.#chunks.next();
        if (done) break;
        this.#rest = value;
      }
      const part = this.#rest.subarray(0, bytes.length - filled);
      bytes.set(part, filled);
      this.#rest = this.#rest.subarray(part.length);
      filled += part.length;
    }
    this.position += filled - start;
    return bytes.subarray(0, filled);
  }
}

export interface ReceivedBundle {
  readonly version: Ref<Version>;
  /** The bytes of each blob, by its key. */
  readonly sizes: ReadonlyMap<string, number>;
}

/**
 * Stores a bundle's blobs as they arrive, each once it has matched its hash, so only one is ever held.
 * `makeRoom` is told the size of the largest before any is read. Damage is thrown as a plain error.
 */
export async function receiveBundle(
  chunks: AsyncIterable<Uint8Array>,
  blobs: Pick<Blobs, 'put'>,
  makeRoom: (bytes: number) => Promise<void>,
): Promise<ReceivedBundle> {
  const stream = new Cutter(chunks);
  const prefix = await stream.fill(new Uint8Array(PREFIX_BYTES));
  checkBundleStart(prefix);
  const bodyStart = bodyStartOf(prefix);
  if (bodyStart > MAX_HEADER_BYTES) throw new Error('The header is too long');
  const head = new Uint8Array(bodyStart);
  head.set(prefix);
  const file = unpackHeader<BundleFile<ArrayPlace>>(await stream.fill(head, PREFIX_BYTES));
  checkBundleFormat(file);

  const sizes = new Map(Array.from(file.blobs, ([key, { length }]) => [key, length]));
  const largest = Math.max(0, ...sizes.values());
  checkLimit(largest, MAX_BLOB_BYTES, 'A part of the bundle has too many bytes', 'Publish a smaller model.');
  await makeRoom(largest);
  for (const [key, { offset, length }] of file.blobs) {
    const padding = bodyStart + offset - stream.position;
    if (!(padding >= 0 && padding < ALIGNMENT)) throw new Error('A blob is out of place');
    await stream.fill(new Uint8Array(padding));
    const bytes = await stream.fill(new Uint8Array(length));
    if ((await sha256(bytes)) !== key) throw new Error('A blob does not match its hash');
    await blobs.put(key, bytes);
  }
  const { length: left } = await stream.fill(new Uint8Array(ALIGNMENT));
  if (stream.position % ALIGNMENT !== 0 || left === ALIGNMENT)
    throw new Error('It does not end where its header says');
  if (!keysIn(file.version).every((key) => sizes.has(key))) throw new Error('Its version is missing');
  return { version: { $blob: file.version.$blob }, sizes };
}
