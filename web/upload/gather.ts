import { Zip, ZipPassThrough } from 'fflate';
import { isClutter } from '../../core/data/picture-archive.ts';
import { HEAD_BYTES, pictureFormatOf } from '../../core/pictures/formats.ts';
import { mistake } from '../fault.ts';
import { size } from '../format.ts';
import type { Picked } from '../ui/picked-files.ts';

/** Cloudflare's limit on a request. */
const MAX_ZIP_BYTES = 100 << 20;
const LOOSE = 'pictures';
/** More than this are a data set in a form that is not read, rather than a model's files. */
const MAX_OTHER_FILES = 100;

const folderOf = (path: string): string => path.slice(0, path.lastIndexOf('/') + 1);

async function zipOf(name: string, pictures: readonly Picked[]): Promise<File> {
  const bytes = pictures.reduce((sum, { file }) => sum + file.size, 0);
  if (bytes > MAX_ZIP_BYTES)
    throw mistake(
      'files',
      `The pictures in ${name} weigh ${size(bytes)}, and an upload takes ${size(MAX_ZIP_BYTES)}; a few hundred smaller ones are enough.`,
    );
  const parts: BlobPart[] = [];
  const zip = new Zip((_, part) => parts.push(part as Uint8Array<ArrayBuffer>));
  for (const { path, file } of pictures.toSorted((a, b) => (a.path < b.path ? -1 : 1))) {
    const entry = new ZipPassThrough(path);
    zip.add(entry);
    entry.push(new Uint8Array(await file.arrayBuffer()), true);
  }
  zip.end();
  return new File(parts, `${name}.zip`);
}

/**
 * Packs the pictures of each folder into a zip, whose inner folders may be labels, and passes the other
 * files on. A folder that also holds a model is a project: each of its own folders is packed apart.
 */
export async function gather(picked: readonly Picked[]): Promise<File[]> {
  const projects = picked.filter(({ path }) => /\.onnx$/i.test(path)).map(({ path }) => folderOf(path));
  const sets = new Map<string, Picked[]>();
  const others: File[] = [];
  for (const { path, file } of picked.filter(({ path }) => !path.includes('/') || !isClutter(path))) {
    if (!pictureFormatOf(new Uint8Array(await file.slice(0, HEAD_BYTES).arrayBuffer()))) {
      others.push(file);
      continue;
    }
    const within = path.slice(projects.find((folder) => path.startsWith(folder))?.length);
    const name = within.includes('/') ? within.slice(0, within.indexOf('/')) : LOOSE;
    sets.set(name, [...(sets.get(name) ?? []), { path: within, file }]);
  }
  if (others.length > MAX_OTHER_FILES)
    throw mistake(
      'files',
      `There are ${others.length} files that are not pictures; put rows or texts in one table, and add that.`,
    );
  for (const [name, pictures] of sets) others.push(await zipOf(name, pictures));
  return others;
}
