import { free } from '../../core/store/release.ts';

export const CHUNK_BYTES = 64 << 10;
const LARGEST_CHUNK_BYTES = 256 << 10;
/** A request that waits for memory has read less than this, and so holds a small buffer. */
const LONG_STREAM_BYTES = 512 << 10;

export interface ChunkReader {
  /** The next bytes, which are the caller's own, or nothing at the end. */
  read(): Promise<Uint8Array | undefined>;
  cancel(): Promise<void>;
  releaseLock(): void;
}

function ownBufferReader(stream: ReadableStream<Uint8Array>): ChunkReader {
  const reader = stream.getReader({ mode: 'byob' });
  let buffer = new ArrayBuffer(CHUNK_BYTES);
  let received = 0;
  return {
    async read(): Promise<Uint8Array | undefined> {
      if (received > LONG_STREAM_BYTES && buffer.byteLength < LARGEST_CHUNK_BYTES) {
        free({ buffer });
        buffer = new ArrayBuffer(LARGEST_CHUNK_BYTES);
      }
      const { done, value } = await reader.read(new Uint8Array(buffer));
      if (value) buffer = value.buffer as ArrayBuffer;
      if (done) return undefined;
      received += value.length;
      return value.slice();
    },
    cancel: () => reader.cancel(),
    releaseLock(): void {
      reader.releaseLock();
      free({ buffer });
    },
  };
}

/**
 * Reads a stream in large chunks where it can. workerd's plain reader gives 4 KB at a time, and
 * each read leaves objects that only a full collection frees.
 */
export function chunkReaderOf(stream: ReadableStream<Uint8Array>): ChunkReader {
  try {
    return ownBufferReader(stream);
  } catch {
    // It is not a byte stream.
    const reader = stream.getReader();
    return {
      read: async () => (await reader.read()).value,
      cancel: () => reader.cancel(),
      releaseLock: () => reader.releaseLock(),
    };
  }
}
