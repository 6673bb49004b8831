import { HEAD_BYTES, pictureFormatOf } from '../pictures/formats.ts';
import type { ByteSource } from '../store/file.ts';
import { shownList } from './faults.ts';
import { openEntry, type ZipEntry } from './zip.ts';

/** What operating systems leave in folders. Hidden files, such as `.DS_Store` and `._cat.jpg`, are among them. */
const CLUTTER = /(^|\/)(__MACOSX\/|\.(?!\.?\/)|(thumbs\.db|desktop\.ini)$)/i;
const PICTURE_NAME = /\.(jpe?g|jfif|png|webp)$/i;
const MAX_NAME_PARTS = 3;

export function isClutter(path: string): boolean {
  return CLUTTER.test(path);
}

/** Content decides how a file is read. But one that is named as a picture and is none is damaged, not a README. */
export function isNamedAsPicture(path: string): boolean {
  return PICTURE_NAME.test(path);
}

/** An archive's files, sorted by what they are. */
export interface ArchiveContents {
  readonly pictures: readonly ZipEntry[];
  /** The names of the rest. */
  readonly others: readonly string[];
}

export async function sortEntries(
  source: ByteSource,
  entries: readonly ZipEntry[],
): Promise<ArchiveContents> {
  const isPicture = async (entry: ZipEntry): Promise<boolean> => {
    if (isClutter(entry.name) || entry.name.endsWith('.npy')) return false;
    if (isNamedAsPicture(entry.name)) return true;
    return pictureFormatOf(await (await openEntry(source, entry)).read(0, HEAD_BYTES)) !== undefined;
  };
  const pictures: ZipEntry[] = [];
  const others: string[] = [];
  for (const entry of entries.filter(({ name }) => !name.endsWith('/'))) {
    if (await isPicture(entry)) pictures.push(entry);
    else others.push(entry.name);
  }
  return { pictures, others };
}

/**
 * Each picture's class, from the nearest folder around it that is named as one. Rows are labelled
 * all or not at all, so when only some match, `note` says why none is.
 */
export function folderLabels(
  paths: readonly string[],
  classes: readonly string[] = [],
): { labels?: Int32Array; note?: string } {
  const indices = new Map<string, number>();
  // macOS writes accents apart from their letters. A name that two classes share tells neither.
  for (const [index, name] of classes.map((each) => each.normalize()).entries()) {
    indices.set(name, indices.has(name) ? -1 : index);
  }
  const labels = Int32Array.from(paths, (path) => {
    const folders = path.normalize().split('/').slice(0, -1);
    // A name with a slash in it, such as "T-shirt/top", is a folder within a folder.
    for (let end = folders.length; end > 0; end--) {
      for (let start = Math.max(0, end - MAX_NAME_PARTS); start < end; start++) {
        const index = indices.get(folders.slice(start, end).join('/'));
        if (index !== undefined) return index;
      }
    }
    return -1;
  });
  const strays = paths.filter((_, index) => labels[index] < 0);
  if (strays.length === 0) return { labels };
  if (strays.length === paths.length) return {};
  return {
    note:
      `The pictures count as unlabelled, because ${strays.length} of ${paths.length} are in no folder that ` +
      `names one class: ${shownList(strays)}.`,
  };
}
