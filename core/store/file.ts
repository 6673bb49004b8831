import type { Ref, Store } from './store.ts';

/** Random access to a file too large to hold. A read past the end is cut short. */
export interface ByteSource {
  readonly size: number;
  read(offset: number, length: number): Promise<Uint8Array>;
}

/** An upload, kept byte for byte in pieces of equal size. */
export interface StoredFile {
  readonly size: number;
  readonly pieces: readonly Ref<Uint8Array>[];
}

const PIECE_BYTES = 1 << 20;

export function sourceOf(bytes: Uint8Array): ByteSource {
  return { size: bytes.length, read: async (offset, length) => bytes.subarray(offset, offset + length) };
}

export async function storeFile(
  store: Store,
  stream: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
): Promise<StoredFile> {
  const pieces: Ref<Uint8Array>[] = [];
  const piece = new Uint8Array(PIECE_BYTES);
  let size = 0;
  for await (const chunk of stream) {
    for (let taken = 0; taken < chunk.length; ) {
      const part = chunk.subarray(taken, taken + PIECE_BYTES - (size % PIECE_BYTES));
      piece.set(part, size % PIECE_BYTES);
      taken += part.length;
      size += part.length;
      if (size % PIECE_BYTES === 0) pieces.push(await store.save(piece));
    }
  }
  if (size % PIECE_BYTES !== 0) pieces.push(await store.save(piece.subarray(0, size % PIECE_BYTES)));
  return { size, pieces };
}

export function openFile(store: Store, { size, pieces }: StoredFile): ByteSource {
  let latest: { index: number; bytes: Uint8Array; free(): void } | undefined;
  return {
    size,
    async read(offset: number, length: number): Promise<Uint8Array> {
      const bytes = new Uint8Array(Math.max(0, Math.min(length, size - offset)));
      for (let filled = 0; filled < bytes.length; ) {
        const index = Math.floor((offset + filled) / PIECE_BYTES);
        if (latest?.index !== index) {
          const { store: own, freeLoaded } = store.scoped();
          const next = { index, bytes: await own.load(pieces[index]), free: freeLoaded };
          latest?.free();
          latest = next;
        }
        const start = (offset + filled) % PIECE_BYTES;
        const part = latest.bytes.subarray(start, start + bytes.length - filled);
        bytes.set(part, filled);
        filled += part.length;
      }
      return bytes;
    },
  };
}
