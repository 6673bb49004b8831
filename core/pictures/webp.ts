import { decodeWithLibwebp } from '../../wasm/webp.ts';
import { free } from '../store/release.ts';
import { type Metadata, orientationIn } from './orientation.ts';
import {
  checkSize,
  cutShort,
  damagedPicture,
  PICTURE_LIMITS,
  type Picture,
  type Size,
  tagAt,
  unreadKind,
  viewOf,
} from './picture.ts';

const HEADER_BYTES = 12;

/** The size that a chunk declares, if it is of a kind that has one. */
function sizeIn(type: string, data: Uint8Array): Size | undefined {
  const view = viewOf(data);
  if (type === 'VP8X' && data.length >= 10) {
    return { width: 1 + (view.getUint32(3, true) >>> 8), height: 1 + (view.getUint32(6, true) >>> 8) };
  }
  if (type === 'VP8 ' && data.length >= 10) {
    return { width: view.getUint16(6, true) & 0x3fff, height: view.getUint16(8, true) & 0x3fff };
  }
  if (type !== 'VP8L' || data.length < 5) return undefined;
  const bits = view.getUint32(1, true);
  return { width: 1 + (bits & 0x3fff), height: 1 + ((bits >>> 14) & 0x3fff) };
}

export async function openWebp(file: Uint8Array): Promise<Picture> {
  const metadata: Metadata = {};
  const view = viewOf(file);
  if (8 + view.getUint32(4, true) > file.length) throw cutShort();
  let sized = false;
  for (let at = HEADER_BYTES; at + 8 <= file.length; ) {
    const [type, length] = [tagAt(file, at, 4), view.getUint32(at + 4, true)];
    const data = file.subarray(at + 8, at + 8 + length);
    const size = sizeIn(type, data);
    if (size) checkSize(size, PICTURE_LIMITS.webpPixels);
    else if (!sized) throw damagedPicture('its header is not valid');
    sized = true;
    if (type === 'ANIM') throw unreadKind('an animated WebP');
    if (type === 'EXIF') metadata.exif = data;
    if (type === 'XMP ') metadata.xmp = data;
    at += 8 + length + (length % 2);
  }

  const decoded = await decodeWithLibwebp(file);
  if (!decoded) throw damagedPicture('its compressed data does not decode');
  const { width, height, data } = decoded;
  return {
    width,
    height,
    orientation: orientationIn(metadata),
    decode(workspace, sink) {
      const pixels = workspace.allocate(4 * width);
      for (let y = sink.rows.start; y < sink.rows.end; y++) {
        workspace.bytes(pixels, 4 * width).set(data.subarray(4 * width * y, 4 * width * (y + 1)));
        sink.take(y, pixels);
      }
      free(data);
    },
  };
}
