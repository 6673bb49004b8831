import {
  closeSync,
  openAsBlob,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  realpathSync,
  statSync,
} from 'node:fs';
import { join } from 'node:path';
import { checkDataLimit } from '../core/data/limits.ts';
import { isClutter, isNamedAsPicture } from '../core/data/picture-archive.ts';
import { END_BYTES, ENTRY_BYTES, LOCAL_BYTES, ZIP_SIGNATURES } from '../core/data/zip.ts';
import { SurequantError } from '../core/errors.ts';
import { checkLimit } from '../core/limits.ts';
import { crc32 } from '../core/pictures/crc32.ts';
import { HEAD_BYTES, isDecoded, pictureFormatOf } from '../core/pictures/formats.ts';
import { PICTURE_LIMITS, SMALLER_COPY } from '../core/pictures/picture.ts';

/** Node cannot cut a piece out of a larger `Blob`, and a plain zip cannot point further. */
const MAX_FOLDER_BYTES = 2 ** 32 - 2;
const ZIP_VERSION = 10;
const UTF8_NAMES = 1 << 11;

/** In the order of their names, with links followed. A hidden folder is listed as one entry and not entered. */
function* pathsIn(root: string, prefix = '', above: readonly string[] = []): Generator<string> {
  const folder = realpathSync(join(root, prefix));
  if (above.includes(folder)) return;
  for (const name of readdirSync(folder).sort()) {
    const isFolder = statSync(join(folder, name), { throwIfNoEntry: false })?.isDirectory();
    if (isFolder && !isClutter(`${name}/`)) yield* pathsIn(root, `${prefix}${name}/`, [...above, folder]);
    else yield prefix + name;
  }
}

function headOf(path: string): Uint8Array<ArrayBuffer> {
  const head = new Uint8Array(HEAD_BYTES);
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return new Uint8Array();
  const file = openSync(path, 'r');
  try {
    return head.slice(0, readSync(file, head));
  } finally {
    closeSync(file);
  }
}

interface Member {
  readonly content: Blob;
  readonly checksum: number;
  readonly isPicture: boolean;
}

/** Of a file that will not be decoded, only what names its format is kept, so that none is stored or uploaded. */
async function memberOf(root: string, name: string): Promise<Member> {
  const path = join(root, name);
  const head = isClutter(name) ? new Uint8Array() : headOf(path);
  const format = pictureFormatOf(head);
  if (!isDecoded(format)) {
    const kept = format || isNamedAsPicture(name) ? head : new Uint8Array();
    return {
      content: new Blob([kept]),
      checksum: crc32(kept),
      isPicture: format !== undefined || kept.length > 0,
    };
  }
  checkLimit(statSync(path).size, PICTURE_LIMITS.fileBytes, `${path} has too many bytes`, SMALLER_COPY);
  return { content: (await openAsBlob(path)) as Blob, checksum: crc32(readFileSync(path)), isPicture: true };
}

/** A header of `length` bytes, with each of its 32-bit fields at its offset. */
function header(length: number, fields: Record<number, number>): Buffer<ArrayBuffer> {
  const bytes = Buffer.alloc(length);
  for (const [offset, value] of Object.entries(fields)) bytes.writeUInt32LE(value, Number(offset));
  return bytes;
}

/** A folder of pictures as a zip of it would be, so that every host reads it alike. The files stay on disk. */
export async function openFolder(root: string): Promise<Blob> {
  const names: string[] = [];
  for (const name of pathsIn(root)) checkDataLimit('zipEntries', names.push(name));
  const members: BlobPart[] = [];
  const directory: Buffer[] = [];
  let [offset, directoryBytes, pictures] = [0, 0, 0];
  for (const name of names) {
    const { content, checksum, isPicture } = await memberOf(root, name);
    const [text, { size }] = [Buffer.from(name), content];
    const shared = header(LOCAL_BYTES - 4, {
      0: ZIP_VERSION | (UTF8_NAMES << 16),
      10: checksum,
      14: size,
      18: size,
      22: text.length,
    });
    const entry = header(ENTRY_BYTES, { 0: ZIP_SIGNATURES.entry, 42: offset });
    entry.set(shared, 6);
    members.push(Buffer.concat([header(4, { 0: ZIP_SIGNATURES.local }), shared, text]), content);
    directory.push(entry, text);
    offset += LOCAL_BYTES + text.length + size;
    directoryBytes += ENTRY_BYTES + text.length;
    pictures += Number(isPicture);
    const total = offset + directoryBytes + END_BYTES;
    checkLimit(
      total,
      MAX_FOLDER_BYTES,
      `${root} holds too many bytes of pictures`,
      'Give one of its folders at a time.',
    );
  }
  if (pictures === 0) {
    throw new SurequantError(
      'invalid_data',
      `The folder ${root} holds no pictures; check the path, or name a data file.`,
    );
  }
  // The number of entries stands twice, in 16 bits each.
  const end = header(END_BYTES, {
    0: ZIP_SIGNATURES.end,
    8: names.length * 0x10001,
    12: directoryBytes,
    16: offset,
  });
  return new Blob([...members, Buffer.concat([...directory, end])]);
}
