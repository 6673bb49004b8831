import { SurequantError } from '../core/errors.ts';
import { LIMITS } from '../core/limits.ts';
import { externalLocations } from '../core/onnx/import.ts';
import type { Sources, Version } from '../core/pipeline/version.ts';
import { openFile } from '../core/store/file.ts';
import type { Ref, Store } from '../core/store/store.ts';

/** The parts that one request sent. */
export type Upload = Partial<Sources>;

/** What the parts left out of a request are taken from. */
export interface Inheritance {
  /** The current version's. */
  readonly sources?: Ref<Upload>;
  readonly version?: Ref<Version>;
  /** Sent since without starting a job, oldest first. */
  readonly staged: readonly Ref<Upload>[];
}

/** External data belongs to its model and labels to their rows (the evaluation data, if any), so neither outlives its file. */
function overlay(base: Upload, upload: Upload): Upload {
  return {
    ...base,
    ...(upload.model && { externalData: undefined }),
    ...((upload.evaluation ?? (!base.evaluation && upload.calibration)) && { labels: undefined }),
    ...(upload.calibration && { calibrationLabels: undefined }),
    ...upload,
  };
}

/** A model of one matrix has its columns' names from a header, which new calibration data may lack or reorder. */
async function columnsFor(
  next: Sources,
  version: Ref<Version>,
  store: Store,
): Promise<Sources['earlierColumns']> {
  const current = await store.load(version).catch((cause) => {
    if (!(cause instanceof SurequantError) || cause.code !== 'corrupt') throw cause;
  });
  const isSame = (part: 'model' | 'calibration'): boolean =>
    JSON.stringify(next[part]) === JSON.stringify(current?.sources[part]);
  if (!isSame('model')) return undefined;
  const names = current?.signature.table?.columns.flatMap(({ name }) => name ?? []);
  return isSame('calibration') ? next.earlierColumns : names?.length ? names : undefined;
}

export async function inherit(
  store: Store,
  { sources, version, staged }: Inheritance,
  upload: Upload = {},
): Promise<Sources> {
  const load = (ref: Ref<Upload>): Promise<Upload> =>
    store.load(ref).catch((cause) => {
      if (!(cause instanceof SurequantError) || cause.code !== 'corrupt') throw cause;
      // Otherwise no job could ever mend the model.
      if (upload.model && upload.recipe !== undefined) return {};
      const error =
        "The record of the model's earlier files is corrupt; send the model, its recipe and its data again.";
      throw new SurequantError('corrupt', error, { cause });
    });
  const earlier = await Promise.all([...(sources ? [sources] : []), ...staged].map(load));
  const { model, ...rest } = [...earlier, upload].reduce(overlay, {});
  if (!model) {
    const cause = sources
      ? 'The current version was published as a bundle, which holds neither the uploaded model nor its data'
      : 'There is no version to take the model from';
    throw new SurequantError('invalid_request', `${cause}; send an ONNX file as the part "model".`, {
      field: 'model',
    });
  }
  const parts = {
    ...rest,
    earlierColumns: version && (await columnsFor({ ...rest, model }, version, store)),
  };
  return { model, ...Object.fromEntries(Object.entries(parts).filter(([, part]) => part !== undefined)) };
}

export function unknownPart(name: string): SurequantError {
  return new SurequantError(
    'invalid_request',
    `The part ${JSON.stringify(name)} is unknown, and is not external data of a model sent with it; name the parts model, calibration, calibrationLabels, evaluation, labels, tokenizer, recipe or member.`,
  );
}

/** Any part of an unknown name is taken for external data, so a misspelt one must be caught here. */
export async function checkExternalParts(store: Store, { model, externalData }: Sources): Promise<void> {
  // Planning refuses a model that is too large to read.
  if (!externalData || model.size > LIMITS.modelBytes) return;
  const wanted = externalLocations(await openFile(store, model).read(0, model.size));
  const stray = externalData.find(({ location }) => !wanted.includes(location));
  if (stray) throw unknownPart(stray.location);
}
