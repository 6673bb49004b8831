import { SurequantError } from '../errors.ts';
import { checkLimit } from '../limits.ts';
import { crc32 } from '../pictures/crc32.ts';
import { isDecoded, pictureFormatOf } from '../pictures/formats.ts';
import { openPicture } from '../pictures/open.ts';
import { damagedPicture, PICTURE_LIMITS, SMALLER_COPY } from '../pictures/picture.ts';
import { resamplePicture } from '../pictures/resample.ts';
import { type PictureTarget, pictureTargetOf } from '../pictures/target.ts';
import type { ByteSource } from '../store/file.ts';
import { freeIfWhole } from '../store/release.ts';
import { sizeOf } from '../tensor/tensor.ts';
import { npzRows } from './arrays.ts';
import { invalidData, shownList } from './faults.ts';
import { batchRows, checkDataLimit } from './limits.ts';
import { type ArchiveContents, folderLabels, sortEntries } from './picture-archive.ts';
import type { RowLayout, RowStream, Rows } from './rows.ts';
import { listZip, openEntry, type ZipEntry } from './zip.ts';

/**
 * What a zip may ask for in all: a start, and so much for each of its own bytes. Photographs stay
 * far below both, however many there are, and a small file cannot ask for hours of work.
 */
const ARCHIVE_LIMITS = {
  unpackedBytes: (zipBytes: number): number => 2 ** 28 + 16 * zipBytes,
  pixels: (zipBytes: number): number => 2 ** 30 + 256 * zipBytes,
};
/** A batch is decoded in one go, so it ends early when its pictures are large. */
const BATCH_PIXELS = 1 << 23;
const FEWER = 'Send fewer or smaller pictures at a time.';

function checkFileSize(bytes: number): void {
  checkLimit(bytes, PICTURE_LIMITS.fileBytes, 'The picture has too many bytes', SMALLER_COPY);
}

function targetOf({
  inputs,
  image,
}: RowLayout): Pick<RowStream, 'width' | 'rowShapes'> & { target: PictureTarget } {
  const target = pictureTargetOf(inputs, image);
  const width = sizeOf(target.rowShape);
  checkDataLimit('rowValues', width);
  return { target, width, rowShapes: [target.rowShape] };
}

/** One picture is one row, of values from 0 to 255. */
export async function pictureRows(source: ByteSource, layout: RowLayout): Promise<RowStream> {
  const { target, width, rowShapes } = targetOf(layout);
  checkFileSize(source.size);
  async function* batches(): AsyncGenerator<Rows> {
    yield { count: 1, values: await decoded() };
  }
  // Apart from the generator, which would keep the file alive while its row is classified.
  async function decoded(): Promise<Float32Array> {
    const values = new Float32Array(width);
    resamplePicture(await openPicture(await source.read(0, source.size)), target, values);
    return values;
  }
  return { rowShapes, width, count: 1, batches: batches() };
}

/** A zip holds pictures or NumPy's arrays, whichever it has more of. */
export async function zipRows(source: ByteSource, layout: RowLayout): Promise<RowStream> {
  const contents = await sortEntries(source, await listZip(source));
  const arrays = contents.others.filter((name) => name.endsWith('.npy')).length;
  const isWorkbook = contents.others.some((name) => name.startsWith('xl/') || name === 'content.xml');
  return contents.pictures.length > arrays && !isWorkbook
    ? archiveRows(source, contents, layout)
    : npzRows(source, layout);
}

/** Says which picture a fault is in. */
async function inPicture<T>({ name }: ZipEntry, read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (cause) {
    if (!(cause instanceof SurequantError) || !['invalid_data', 'too_large'].includes(cause.code))
      throw cause;
    throw new SurequantError(cause.code, `In ${JSON.stringify(name.slice(-200))}: ${cause.message}`, {
      cause,
    });
  }
}

async function unpack(source: ByteSource, entry: ZipEntry): Promise<Uint8Array> {
  const file = await (await openEntry(source, entry)).read(0, entry.size);
  if (crc32(file) !== entry.checksum) throw damagedPicture('its checksum in the archive is wrong');
  return file;
}

function passedOver(names: readonly string[], what: string): string {
  return `Passed over ${names.length} ${names.length === 1 ? 'file' : 'files'} ${what}: ${shownList(names)}.`;
}

async function archiveRows(
  source: ByteSource,
  { pictures, others }: ArchiveContents,
  layout: RowLayout,
): Promise<RowStream> {
  const { target, width, rowShapes } = targetOf(layout);
  for (const entry of pictures) await inPicture(entry, async () => checkFileSize(entry.size));
  const unpacked = pictures.reduce((sum, { size }) => sum + size, 0);
  checkLimit(unpacked, ARCHIVE_LIMITS.unpackedBytes(source.size), 'The zip unpacks to too many bytes', FEWER);
  const { labels, note } = folderLabels(
    pictures.map(({ name }) => name),
    layout.classes,
  );
  const notes = [others.length > 0 && passedOver(others, 'with no picture'), note].filter(
    (sentence) => typeof sentence === 'string',
  );
  const unread: string[] = [];
  let pixels = 0;

  /** Returns whether the picture is in a format that is read. */
  async function decodeInto(entry: ZipEntry, row: Float32Array): Promise<boolean> {
    const file = await unpack(source, entry);
    const format = pictureFormatOf(file);
    if (format && !isDecoded(format)) return false;
    const picture = await openPicture(file);
    pixels += picture.width * picture.height;
    checkLimit(pixels, ARCHIVE_LIMITS.pixels(source.size), 'The zip has too many pixels for its size', FEWER);
    resamplePicture(picture, target, row);
    freeIfWhole(file);
    return true;
  }

  async function* batches(): AsyncGenerator<Rows> {
    for (let next = 0; next < pictures.length; ) {
      const most = Math.min(batchRows(width), pictures.length - next);
      const values = new Float32Array(most * width);
      const taken: number[] = [];
      const enough = pixels + BATCH_PIXELS;
      for (; next < pictures.length && taken.length < most && pixels < enough; next++) {
        const entry = pictures[next];
        const row = values.subarray(taken.length * width);
        if (await inPicture(entry, () => decodeInto(entry, row))) taken.push(next);
        else unread.push(entry.name);
      }
      if (taken.length === 0) continue;
      yield {
        count: taken.length,
        values: taken.length === most ? values : values.slice(0, taken.length * width),
        origins: taken.map((index) => ({ file: pictures[index].name })),
        ...(labels && { labels: Int32Array.from(taken, (index) => labels[index]) }),
      };
    }
    if (unread.length === pictures.length) {
      throw invalidData(`No picture is a JPEG, PNG or WebP; convert ${shownList(unread)} to one of those.`);
    }
    if (unread.length > 0) notes.push(passedOver(unread, 'in a format other than JPEG, PNG or WebP'));
  }
  return { rowShapes, width, count: pictures.length, notes, batches: batches() };
}
