import type { PictureWorkspace } from '../../wasm/picture-workspace.ts';
import { SurequantError } from '../errors.ts';
import { checkLimit } from '../limits.ts';
import { latin1 } from '../store/bytes.ts';

export interface Size {
  readonly width: number;
  readonly height: number;
}

/** From `start` up to, but without, `end`. */
export interface PixelRange {
  readonly start: number;
  readonly end: number;
}

/** Takes a picture's rows from the top, as they are stored. A decoder may skip what lies outside the spans. */
export interface RowSink {
  readonly rows: PixelRange;
  readonly columns: PixelRange;
  /** `pixels` is the address of the whole row: for each pixel red, green, blue and a spare byte. It may be overwritten. */
  take(y: number, pixels: number): void;
}

/** A file whose header has been read and found within the limits. Its size is as stored, before any turning. */
export interface Picture extends Size {
  /** EXIF's, from 1 to 8. */
  readonly orientation: number;
  /** Only once. */
  decode(workspace: PictureWorkspace, sink: RowSink): void;
}

/** What one picture may be. Each is checked from a header, before anything of that size is allocated. */
export const PICTURE_LIMITS = {
  fileBytes: 32 << 20,
  side: 32_768,
  /** JPEG and PNG are decoded a strip at a time, so this bounds work and not memory. */
  pixels: 120_000_000,
  /** WebP is decoded whole, at up to 12 bytes for each pixel. */
  webpPixels: 2048 * 2048,
  jpegScans: 64,
} as const;

export const SMALLER_COPY = 'Send a smaller copy.';

export function checkSize({ width, height }: Size, pixels: number = PICTURE_LIMITS.pixels): void {
  if (width < 1 || height < 1) throw damagedPicture('its header gives it no pixels');
  checkLimit(width * height, pixels, 'The picture has too many pixels', SMALLER_COPY);
  checkLimit(Math.max(width, height), PICTURE_LIMITS.side, 'The picture has too long a side', SMALLER_COPY);
}

export function damagedPicture(why: string): SurequantError {
  return new SurequantError(
    'invalid_data',
    `The picture is damaged: ${why}. Copy it again, or leave it out.`,
  );
}

export function cutShort(): SurequantError {
  return damagedPicture('it is cut short');
}

export function unreadKind(kind: string): SurequantError {
  return new SurequantError(
    'invalid_data',
    `The picture is ${kind}, which is not read; save it as an ordinary JPEG or PNG.`,
  );
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Bytes as characters, for comparing with a signature. */
export function tagAt(bytes: Uint8Array, start: number, length: number): string {
  return latin1(bytes.subarray(start, start + length));
}
