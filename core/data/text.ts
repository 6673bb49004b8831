import type { ByteSource } from '../store/file.ts';
import { invalidData } from './faults.ts';

const PIECE_BYTES = 1 << 16;

/** A file's text, in pieces, without its byte-order mark and with every line ending as `\n`. */
export async function* textOf(source: ByteSource): AsyncGenerator<string> {
  const decode = decoderFor(await source.read(0, 64));
  let returns = '';
  // A body that is still arriving has no size, so a short read ends it.
  for (let offset = 0, last = false; !last; offset += PIECE_BYTES) {
    const bytes = await source.read(offset, PIECE_BYTES);
    last = bytes.length < PIECE_BYTES || offset + PIECE_BYTES >= source.size;
    let text = returns + decode(bytes, last);
    if (text.includes('\0')) {
      throw invalidData('The data is in no known format; send .npy, .npz, JSON, JSON Lines, CSV or TSV.');
    }
    // The next piece may finish the line ending. Python's csv module writes \r\r\n on Windows.
    returns = last ? '' : text.slice(-2).replace(/^.*[^\r]/s, '');
    text = text.slice(0, text.length - returns.length).replace(/\r\r\n|\r\n?/g, '\n');
    // Files that were joined end to end have a mark at each seam, and DOS ends a file with Ctrl-Z.
    text = text.replaceAll('\ufeff', '');
    yield last && text.endsWith('\x1a') ? text.slice(0, -1) : text;
  }
}

/** Other code pages are read as UTF-8: their digits are the same, and a garbled label is refused. */
function decoderFor(head: Uint8Array): (bytes: Uint8Array, last: boolean) => string {
  const zerosAt = (parity: number): number => head.filter((byte, i) => byte === 0 && i % 2 === parity).length;
  const mark = (head[0] << 8) | head[1];
  if ((mark === 0xfffe && head[2] === 0 && head[3] === 0) || (mark === 0 && head[2] === 0xfe)) {
    throw invalidData('The data is in UTF-32; save it as UTF-8.');
  }
  const bigEndian = mark === 0xfeff || (mark !== 0xfffe && zerosAt(0) > head.length / 4);
  const wide = bigEndian || mark === 0xfffe || zerosAt(1) > head.length / 4;
  const decoder = new TextDecoder(wide ? (bigEndian ? 'utf-16be' : 'utf-16le') : 'utf-8');
  return (bytes, last) => decoder.decode(bytes, { stream: !last });
}
