import { type DecodedFormat, isDecoded, pictureFormatOf } from './formats.ts';
import { openJpeg } from './jpeg/jpeg.ts';
import { damagedPicture, type Picture, unreadKind } from './picture.ts';
import { openPng } from './png.ts';
import { openWebp } from './webp.ts';

const OPENERS: Record<DecodedFormat, (file: Uint8Array) => Picture | Promise<Picture>> = {
  JPEG: openJpeg,
  PNG: openPng,
  WebP: openWebp,
};

/** Opens a picture of any format that is decoded, which is told from its content. */
export async function openPicture(file: Uint8Array): Promise<Picture> {
  const format = pictureFormatOf(file);
  if (isDecoded(format)) return OPENERS[format](file);
  if (format) throw unreadKind(`in ${format} format`);
  throw damagedPicture(
    file.length === 0 ? 'the file is empty' : 'it does not start as a JPEG, PNG or WebP does',
  );
}
