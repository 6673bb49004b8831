import { Gunzip, Unzlib } from 'fflate';
import { concatBytes } from '../../core/store/bytes.ts';

/** Deflate expands about 1,000 times at most, so this bounds what one step can produce. */
const STEP_BYTES = 2 << 10;
const TRAILER_BYTES = 8;

let crcTable: Int32Array | undefined;

function crc32(sum: number, bytes: Uint8Array): number {
  crcTable ??= Int32Array.from({ length: 256 }, (_, byte) => {
    let entry = byte;
    for (let bit = 0; bit < 8; bit++) entry = entry & 1 ? 0xedb88320 ^ (entry >>> 1) : entry >>> 1;
    return entry;
  });
  let crc = ~sum;
  for (let i = 0; i < bytes.length; i++) crc = crcTable[(crc ^ bytes[i]) & 255] ^ (crc >>> 8);
  return ~crc;
}

function adler32(sum: number, bytes: Uint8Array): number {
  let [low, high] = [sum & 0xffff, sum >>> 16];
  for (let i = 0; i < bytes.length; i++) {
    low = (low + bytes[i]) % 65521;
    high = (high + low) % 65521;
  }
  return (high << 16) | low;
}

/** fflate does not check a stream's sum, which its last eight bytes hold. */
const ENCODINGS = {
  gzip: { Inflater: Gunzip, start: 0, add: crc32, stated: (trailer: DataView) => trailer.getInt32(0, true) },
  deflate: { Inflater: Unzlib, start: 1, add: adler32, stated: (trailer: DataView) => trailer.getInt32(4) },
};

/**
 * Inflates only as far as it is read. workerd's `DecompressionStream` inflates all that has arrived,
 * so a small body could fill the isolate before its size was counted. Damage throws a plain `Error`.
 */
export async function* inflate(
  encoding: keyof typeof ENCODINGS,
  chunks: AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array, void> {
  const { Inflater, start, add, stated } = ENCODINGS[encoding];
  const ready: Uint8Array[] = [];
  let sum = start;
  let trailer = new Uint8Array();
  const inflater = new Inflater((piece) => {
    sum = add(sum, piece);
    if (piece.length > 0) ready.push(piece);
  });
  for await (const chunk of chunks) {
    trailer = concatBytes([trailer, chunk.subarray(-TRAILER_BYTES)]).slice(-TRAILER_BYTES);
    for (let at = 0; at < chunk.length; at += STEP_BYTES) {
      inflater.push(chunk.subarray(at, at + STEP_BYTES));
      yield* ready.splice(0);
    }
  }
  inflater.push(new Uint8Array(), true);
  if (sum !== stated(new DataView(trailer.buffer))) throw new Error('The checksum differs');
  yield* ready;
}
