import { z } from 'zod';
import { SurequantError } from '../../core/errors.ts';
import { checkLimit } from '../../core/limits.ts';
import { recipeSchema } from '../../core/pipeline/recipe.ts';
import { FILE_PARTS, type Sources } from '../../core/pipeline/version.ts';
import { concatBytes } from '../../core/store/bytes.ts';
import { type StoredFile, storeFile } from '../../core/store/file.ts';
import type { Ref, Store } from '../../core/store/store.ts';
import type { Admission } from '../../durable-objects/admission.ts';
import { messageOf } from '../../durable-objects/failure.ts';
import { type Inheritance, inherit, type Upload, unknownPart } from '../../durable-objects/inherit.ts';
import { storeIn, withOverlappedWrites } from '../../durable-objects/storage/blobs.ts';
import { chunksOf } from '../http/body.ts';
import { partsOf } from '../http/multipart.ts';
import { modelName } from '../http/parameters.ts';
import type { HttpContext, Media } from '../http/route.ts';

/** Cloudflare's own limit on a request. */
export const MAX_UPLOAD_BYTES = 100 << 20;
const MAX_RECIPE_BYTES = 1 << 20;
const MAX_PARTS = 1024;

export const UPLOAD_MEDIA: Media = {
  'multipart/form-data': z
    .object({
      ...Object.fromEntries(FILE_PARTS.map((name) => [name, z.file()])),
      member: z.array(z.file()).describe('Further float models, for an ensemble'),
      recipe: recipeSchema,
    })
    .partial()
    .catchall(z.file())
    .describe("Any other part is the model's external data, named by the file name that the model gives"),
};

async function readRecipe(content: AsyncIterable<Uint8Array>): Promise<unknown> {
  const pieces: Uint8Array[] = [];
  let size = 0;
  for await (const piece of content) {
    size += piece.length;
    checkLimit(size, MAX_RECIPE_BYTES, 'The recipe has too many bytes', 'Shorten it.');
    pieces.push(piece.slice());
  }
  try {
    return JSON.parse(new TextDecoder().decode(concatBytes(pieces)));
  } catch (cause) {
    throw new SurequantError(
      'invalid_recipe',
      `The recipe is not valid JSON (${messageOf(cause)}); correct it.`,
      { field: 'recipe' },
    );
  }
}

async function storeParts(request: Request, store: Store): Promise<Upload> {
  const upload: { -readonly [Part in keyof Upload]: Upload[Part] } = {};
  const externalData: { location: string; file: StoredFile }[] = [];
  const names: string[] = [];
  const contentType = request.headers.get('Content-Type');
  const chunks = chunksOf(request, MAX_UPLOAD_BYTES);
  // No body at all repeats the current version's job.
  if (contentType === null && (await chunks.next()).done) return upload;

  for await (const { name, content } of partsOf(contentType ?? '', chunks)) {
    if (name !== 'member' && names.includes(name)) {
      throw new SurequantError(
        'invalid_request',
        `The part ${JSON.stringify(name)} was sent twice; send it once.`,
      );
    }
    checkLimit(names.push(name), MAX_PARTS, 'The form has too many parts', 'Save external data as one file.');
    if (name === 'recipe') {
      upload.recipe = await readRecipe(content);
      continue;
    }
    const file = await storeFile(store, content);
    const part = FILE_PARTS.find((known) => known === name);
    if (part) upload[part] = file;
    else if (name === 'member') upload.members = [...(upload.members ?? []), file];
    else externalData.push({ location: name, file });
  }
  if (externalData.length === 0) return upload;
  if (!upload.model) throw unknownPart(externalData[0].location);
  return { ...upload, externalData: externalData.sort((a, b) => (a.location < b.location ? -1 : 1)) };
}

export interface Received extends Admission {
  readonly id: string;
  readonly store: Store;
  readonly upload: Upload;
  /** The upload, with what it leaves out filled in. */
  readonly sources: Ref<Sources>;
}

/** Runs `receive` while the registry keeps the model's blobs from being swept. */
export async function withUpload<T>(
  c: HttpContext,
  receive: (upload: Inheritance & { id: string; space: string }) => Promise<T>,
): Promise<T> {
  const { registry } = c.env.platform;
  const id = crypto.randomUUID();
  const begun = await registry.beginUpload(id, modelName(c));
  try {
    return await receive({ ...begun, id });
  } finally {
    // The hold on the model lapses by itself, so a failure here must not hide the outcome.
    await registry.endUpload(id).catch(() => {});
  }
}

/** Streams a form into the store and checks that a job could be made from it, before `accept` records it. */
export function receiveUpload<T>(
  c: HttpContext,
  accept: (received: Received) => Promise<T>,
  { inherits = true } = {},
): Promise<T> {
  const { bucket, coordinator } = c.env.platform;
  return withUpload(c, async ({ id, space, ...inheritance }) => {
    const store = storeIn(bucket, space);
    const upload = await withOverlappedWrites(bucket, space, (overlapped) =>
      storeParts(c.req.raw, overlapped),
    );
    const sources = await store.save(await inherit(store, inherits ? inheritance : { staged: [] }, upload));
    const destination = { url: new URL(c.req.url).origin, name: modelName(c) };
    return accept({
      id,
      store,
      upload,
      sources,
      ...(await coordinator(id).plan(id, space, sources, destination)),
    });
  });
}
