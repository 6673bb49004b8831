import type { ByteSource } from '../store/file.ts';
import { freeAnySize } from '../store/release.ts';
import { invalidData } from './faults.ts';

const PIECE_BYTES = 1 << 16;
const [RETURN, END_OF_FILE, LAST_ASCII] = [0x0d, 0x1a, 0x7f];

/** A file's text, in pieces, without its byte-order mark and with every line ending as `\n`. */
export async function* textOf(source: ByteSource): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  for await (const piece of piecesOf(source)) yield typeof piece === 'string' ? piece : decoder.decode(piece);
}

/** The same text in UTF-8. A piece is valid until the next is asked for, and splits no character. */
export async function* utf8Of(source: ByteSource): AsyncGenerator<Uint8Array> {
  for await (const piece of piecesOf(source)) {
    const bytes = typeof piece === 'string' ? new TextEncoder().encode(piece) : piece;
    yield bytes;
    if (bytes !== piece) freeAnySize(bytes);
  }
}

function needsNoTidying(bytes: Uint8Array): boolean {
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte > LAST_ASCII || byte === 0 || byte === RETURN || byte === END_OF_FILE) return false;
  }
  return true;
}

/** Most pieces are ASCII that can stay as it is. The others are decoded and tidied. */
async function* piecesOf(source: ByteSource): AsyncGenerator<string | Uint8Array> {
  const decoder = decoderFor(await source.read(0, 64));
  let returns = '';
  let mayPass = decoder.encoding === 'utf-8';
  // A body that is still arriving has no size, so a short read ends it.
  for (let offset = 0, last = false; !last; offset += PIECE_BYTES) {
    const bytes = await source.read(offset, PIECE_BYTES);
    last = bytes.length < PIECE_BYTES || offset + PIECE_BYTES >= source.size;
    if (mayPass && needsNoTidying(bytes)) {
      yield bytes;
      continue;
    }
    let text = returns + decoder.decode(bytes, { stream: !last });
    if (text.includes('\0')) {
      throw invalidData('The data is in no known format; send .npy, .npz, JSON, JSON Lines, CSV or TSV.');
    }
    // The next piece may finish the line ending, or a character. Python's csv module writes \r\r\n on Windows.
    returns = last ? '' : text.slice(-2).replace(/^.*[^\r]/s, '');
    mayPass = decoder.encoding === 'utf-8' && returns === '' && bytes[bytes.length - 1] <= LAST_ASCII;
    text = text.slice(0, text.length - returns.length).replace(/\r\r\n|\r\n?/g, '\n');
    // Files that were joined end to end have a mark at each seam, and DOS ends a file with Ctrl-Z.
    text = text.replaceAll('\ufeff', '');
    yield last && text.endsWith('\x1a') ? text.slice(0, -1) : text;
  }
}

/** Other code pages are read as UTF-8: their digits are the same, and a garbled label is refused. */
function decoderFor(head: Uint8Array): InstanceType<typeof TextDecoder> {
  const zerosAt = (parity: number): number => head.filter((byte, i) => byte === 0 && i % 2 === parity).length;
  const mark = (head[0] << 8) | head[1];
  if ((mark === 0xfffe && head[2] === 0 && head[3] === 0) || (mark === 0 && head[2] === 0xfe)) {
    throw invalidData('The data is in UTF-32; save it as UTF-8.');
  }
  const bigEndian = mark === 0xfeff || (mark !== 0xfffe && zerosAt(0) > head.length / 4);
  const wide = bigEndian || mark === 0xfffe || zerosAt(1) > head.length / 4;
  return new TextDecoder(wide ? (bigEndian ? 'utf-16be' : 'utf-16le') : 'utf-8');
}
