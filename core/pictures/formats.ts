import { tagAt } from './picture.ts';

/** Enough of a file to tell its format. */
export const HEAD_BYTES = 18;

/** A bitmap's two letters could also start a table, so its header's zeros are part of the pattern. */
const SIGNATURES = {
  JPEG: /^\xff\xd8\xff/,
  PNG: /^\x89PNG/,
  WebP: /^RIFF.{4}WEBP/s,
  GIF: /^GIF8[79]a/,
  BMP: /^BM.{13}\0\0\0/s,
  TIFF: /^(II\*\0|MM\0\*)/,
  HEIC: /^\0.{3}ftyp(hei[cxms]|hev[cx]|m[is]f1)/s,
  AVIF: /^\0.{3}ftypavi[fs]/s,
  'JPEG XL': /^(\xff\n|\0\0\0\fJXL )/,
  'JPEG 2000': /^\0\0\0\fjP {2}/,
} as const;

export type PictureFormat = keyof typeof SIGNATURES;
export type DecodedFormat = 'JPEG' | 'PNG' | 'WebP';

/** Goes by content alone. It also knows formats that are not decoded, so that they can be named. */
export function pictureFormatOf(file: Uint8Array): PictureFormat | undefined {
  const head = tagAt(file, 0, HEAD_BYTES);
  return (Object.keys(SIGNATURES) as PictureFormat[]).find((format) => SIGNATURES[format].test(head));
}

export function isDecoded(format: PictureFormat | undefined): format is DecodedFormat {
  return format === 'JPEG' || format === 'PNG' || format === 'WebP';
}
