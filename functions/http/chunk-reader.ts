import { free } from '../../core/store/release.ts';

/** A request that waits for memory has read only its start, and so holds small chunks. */
export function chunkBytesAfter(bytes: number): number {
  return bytes < 128 << 10 ? 16 << 10 : 256 << 10;
}

export interface ChunkReader {
  /** The next bytes, which are the caller's own, or nothing at the end. */
  read(): Promise<Uint8Array | undefined>;
  cancel(): Promise<void>;
  releaseLock(): void;
}

function ownBufferReader(stream: ReadableStream<Uint8Array>): ChunkReader {
  const reader = stream.getReader({ mode: 'byob' });
  let buffer = new ArrayBuffer(0);
  let received = 0;
  return {
    async read(): Promise<Uint8Array | undefined> {
      const size = chunkBytesAfter(received);
      if (buffer.byteLength < size) buffer = new ArrayBuffer(size);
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
