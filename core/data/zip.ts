import { viewOf } from '../pictures/picture.ts';
import type { ByteSource } from '../store/file.ts';
import { Inflater } from '../store/inflater.ts';
import { invalidData, shown } from './faults.ts';
import { checkDataLimit } from './limits.ts';

export const ZIP_SIGNATURES = {
  local: 0x04034b50,
  entry: 0x02014b50,
  end: 0x06054b50,
  wideEnd: 0x06064b50,
  wideEndLocator: 0x07064b50,
} as const;
export const END_BYTES = 22;
export const ENTRY_BYTES = 46;
export const LOCAL_BYTES = 30;
const WIDE_END_BYTES = 56;
const LOCATOR_BYTES = 20;
const IN_ZIP64 = 0xffffffff;
/** Large, because two members read in turn would evict each other from the source's cache. */
const BLOCK_BYTES = 1 << 20;
const PASSED_BYTES = 1 << 16;
/** The upper half of code page 437, in which a name that is not UTF-8 is written. */
const OLD_CHARACTERS =
  'ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\xa0';

const damaged = (): Error => invalidData('The archive is damaged or cut short; save and send it again.');

/** A file or folder in an archive, as its directory lists it. */
export interface ZipEntry {
  /** With `/` between folders. */
  readonly name: string;
  readonly size: number;
  readonly checksum: number;
  readonly packed: number;
  readonly offset: number;
  readonly method: number;
  readonly encrypted: boolean;
}

async function viewAt(source: ByteSource, offset: number, length: number): Promise<DataView> {
  if (offset + length > source.size) throw damaged();
  return viewOf(await source.read(offset, length));
}

/** Where the directory is. An archive that outgrows the old fields repeats them in 64 bits. */
async function findDirectory(source: ByteSource): Promise<{ count: number; offset: number; bytes: number }> {
  const tailBytes = Math.min(source.size, LOCATOR_BYTES + END_BYTES + 0xffff);
  const tail = await viewAt(source, source.size - tailBytes, tailBytes);
  let end = tailBytes - END_BYTES;
  while (end >= 0 && tail.getUint32(end, true) !== ZIP_SIGNATURES.end) end--;
  if (end < 0) throw damaged();
  const locator = end - LOCATOR_BYTES;
  if (locator < 0 || tail.getUint32(locator, true) !== ZIP_SIGNATURES.wideEndLocator) {
    const [bytes, offset] = [12, 16].map((field) => tail.getUint32(end + field, true));
    return { count: tail.getUint16(end + 10, true), bytes, offset };
  }
  const wide = await viewAt(source, Number(tail.getBigUint64(locator + 8, true)), WIDE_END_BYTES);
  if (wide.getUint32(0, true) !== ZIP_SIGNATURES.wideEnd) throw damaged();
  const [count, bytes, offset] = [32, 40, 48].map((field) => Number(wide.getBigUint64(field, true)));
  return { count, bytes, offset };
}

/** Many programs write UTF-8 without setting the flag for it, and some on Windows write backslashes. */
function nameOf(bytes: Uint8Array): string {
  const text = new TextDecoder().decode(bytes);
  const old = (byte: number): string => (byte < 128 ? String.fromCharCode(byte) : OLD_CHARACTERS[byte - 128]);
  return (text.includes('\ufffd') ? Array.from(bytes, old).join('') : text).replaceAll('\\', '/');
}

/**
 * An archive's entries, in its own order. fflate reads a directory only from an archive held whole,
 * and members must be read one at a time or side by side, so the directory is read here.
 */
export async function listZip(source: ByteSource): Promise<ZipEntry[]> {
  const { count, offset: start, bytes } = await findDirectory(source);
  checkDataLimit('zipEntries', count);
  checkDataLimit('zipDirectoryBytes', bytes);
  if (start + bytes > source.size) throw damaged();
  const directory = await source.read(start, bytes);
  const view = viewOf(directory);
  let at = 0;
  return Array.from({ length: count }, (): ZipEntry => {
    if (at + ENTRY_BYTES > bytes || view.getUint32(at, true) !== ZIP_SIGNATURES.entry) throw damaged();
    const [flags, method, nameBytes, extraBytes, commentBytes] = [8, 10, 28, 30, 32].map((field) =>
      view.getUint16(at + field, true),
    );
    const extra = at + ENTRY_BYTES + nameBytes;
    const wide = wideFields(viewOf(directory.subarray(extra, extra + extraBytes)));
    const [size, packed, offset] = [24, 20, 42]
      .map((field) => view.getUint32(at + field, true))
      .map((value) => (value === IN_ZIP64 ? (wide.shift() ?? value) : value));
    const name = nameOf(directory.subarray(at + ENTRY_BYTES, extra));
    const checksum = view.getUint32(at + 16, true);
    at = extra + extraBytes + commentBytes;
    return { name, size, checksum, packed, offset, method, encrypted: (flags & 1) === 1 };
  });
}

/** An entry's content, which is inflated as it is read. */
export async function openEntry(source: ByteSource, entry: ZipEntry): Promise<ByteSource> {
  const { name, size, packed, offset, method, encrypted } = entry;
  if (encrypted || (method !== 0 && method !== 8)) {
    throw invalidData(
      `${shown(name)} is encrypted or packed in an unusual way; save an ordinary zip, with no password.`,
    );
  }
  const local = await viewAt(source, offset, LOCAL_BYTES);
  const start = offset + LOCAL_BYTES + local.getUint16(26, true) + local.getUint16(28, true);
  if (start + packed > source.size || (method === 0 && packed !== size)) throw damaged();
  const stored: ByteSource = {
    size: packed,
    read: (from, length) => source.read(start + from, Math.max(0, Math.min(length, packed - from))),
  };
  return method === 0 ? stored : inflated(stored, size);
}

/** Each member of an archive of arrays, by name. */
export async function openZip(source: ByteSource): Promise<Map<string, ByteSource>> {
  const entries = await listZip(source);
  const total = entries.reduce((sum, { size }) => sum + size, 0);
  checkDataLimit('archiveEntries', entries.length);
  checkDataLimit('decompressedBytes', Math.max(total, source.size));
  const members = new Map<string, ByteSource>();
  for (const entry of entries) members.set(entry.name, await openEntry(source, entry));
  return members;
}

/** The 64-bit sizes and offset in an entry's extra fields. */
function wideFields(extra: DataView): number[] {
  for (let at = 0; at + 4 <= extra.byteLength; at += 4 + extra.getUint16(at + 2, true)) {
    if (extra.getUint16(at, true) !== 1) continue;
    const length = Math.min(extra.getUint16(at + 2, true), extra.byteLength - at - 4) >> 3;
    return Array.from({ length }, (_, index) => Number(extra.getBigUint64(at + 4 + 8 * index, true)));
  }
  return [];
}

/** Inflates as far as it is read. Reading backwards starts over. */
function inflated(packed: ByteSource, size: number): ByteSource {
  let inflater = new Inflater('raw', damaged);
  let [fed, given] = [0, 0];
  async function fill(bytes: Uint8Array): Promise<Uint8Array> {
    for (let filled = inflater.fill(bytes); filled < bytes.length; filled = inflater.fill(bytes, filled)) {
      if (inflater.ended || fed >= packed.size) throw damaged();
      inflater.feed(await packed.read(fed, BLOCK_BYTES));
      fed += BLOCK_BYTES;
    }
    given += bytes.length;
    return bytes;
  }
  return {
    size,
    async read(offset: number, length: number): Promise<Uint8Array> {
      const bytes = new Uint8Array(Math.max(0, Math.min(length, size - offset)));
      if (bytes.length === 0) return bytes;
      if (offset < given) [inflater, fed, given] = [new Inflater('raw', damaged), 0, 0];
      const passed = new Uint8Array(Math.min(offset - given, PASSED_BYTES));
      while (given < offset) await fill(passed.subarray(0, offset - given));
      return fill(bytes);
    },
  };
}
