import { tagAt, viewOf } from './picture.ts';

const ORIENTATION_TAG = 0x0112;
const ENTRY_BYTES = 12;
const LONG = 4;
const MAX_XMP_BYTES = 1 << 16;

/** What a file says about itself, in either of the two ways. */
export interface Metadata {
  exif?: Uint8Array;
  xmp?: Uint8Array;
}

/** How stored pixels lie in the upright picture. */
export interface Turn {
  /** Stored rows are upright columns. */
  readonly transposed: boolean;
  /** The upright picture's left, or its top, is at the far end of its stored axis. */
  readonly flipsX: boolean;
  readonly flipsY: boolean;
}

export function turnOf(orientation: number): Turn {
  return {
    transposed: orientation >= 5,
    flipsX: [2, 3, 6, 7].includes(orientation),
    flipsY: [3, 4, 7, 8].includes(orientation),
  };
}

/** EXIF's word, or else XMP's. Broken metadata is common and harms no pixel, so it counts as none. */
export function orientationIn({ exif, xmp }: Metadata): number {
  const orientation = (exif && exifOrientation(exif)) ?? (xmp && xmpOrientation(xmp)) ?? 1;
  return orientation >= 1 && orientation <= 8 ? orientation : 1;
}

function exifOrientation(exif: Uint8Array): number | undefined {
  const tiff = tagAt(exif, 0, 6) === 'Exif\0\0' ? exif.subarray(6) : exif;
  const order = tagAt(tiff, 0, 2);
  if (tiff.length < 8 || (order !== 'II' && order !== 'MM')) return undefined;
  const [view, little] = [viewOf(tiff), order === 'II'];
  const directory = view.getUint32(4, little);
  if (directory + 2 > tiff.length) return undefined;
  const end = Math.min(tiff.length, directory + 2 + ENTRY_BYTES * view.getUint16(directory, little));
  for (let at = directory + 2; at + ENTRY_BYTES <= end; at += ENTRY_BYTES) {
    if (view.getUint16(at, little) !== ORIENTATION_TAG) continue;
    const isLong = view.getUint16(at + 2, little) === LONG;
    return isLong ? view.getUint32(at + 8, little) : view.getUint16(at + 8, little);
  }
  return undefined;
}

function xmpOrientation(xmp: Uint8Array): number | undefined {
  const found = /tiff:Orientation(?:="|>)(\d)/.exec(new TextDecoder().decode(xmp.subarray(0, MAX_XMP_BYTES)));
  return found ? Number(found[1]) : undefined;
}
