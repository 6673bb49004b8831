import type { z } from 'zod';
import type { recipeSchema } from '../core/pipeline/recipe.ts';
import type { Sources } from '../core/pipeline/version.ts';
import { type StoredFile, storeFile } from '../core/store/file.ts';
import type { Store } from '../core/store/store.ts';
import { type FileContent, sourceOfFile } from './files.ts';

/** A recipe as it is written: every field is optional. */
export type RecipeInput = z.input<typeof recipeSchema>;

/** What a model is quantized from. */
export interface Job {
  /** A float ONNX classifier. */
  readonly model: FileContent;
  /** The model's external data, by the file names that the model gives. */
  readonly externalData?: ReadonlyMap<string, FileContent>;
  /** Further float models, for an ensemble. */
  readonly members?: readonly FileContent[];
  /** Typical rows, in any data format. */
  readonly calibration?: FileContent;
  /** Labels for `calibration`, when it does not hold its own. */
  readonly calibrationLabels?: FileContent;
  /** Other rows, for the report alone. */
  readonly evaluation?: FileContent;
  /** Labels for `evaluation`, when it does not hold its own. */
  readonly labels?: FileContent;
  /** A Hugging Face `tokenizer.json`, so that rows can be texts. */
  readonly tokenizer?: FileContent;
  readonly recipe?: RecipeInput;
}

export interface JobOptions {
  readonly signal?: AbortSignal;
  /** `fraction` runs from 0 to 1, and `label` names a task under way. */
  readonly onProgress?: (progress: { fraction: number; label: string }) => void;
}

const READ_BYTES = 1 << 20;

export async function storeJob(job: Job, store: Store): Promise<Sources> {
  async function* piecesOf(file: FileContent): AsyncGenerator<Uint8Array> {
    const source = sourceOfFile(file);
    for (let offset = 0; offset < source.size; offset += READ_BYTES)
      yield await source.read(offset, READ_BYTES);
  }
  const keep = (file: FileContent): Promise<StoredFile> => storeFile(store, piecesOf(file));
  const externalData = [];
  for (const [location, file] of [...(job.externalData ?? [])].sort(([a], [b]) => (a < b ? -1 : 1))) {
    externalData.push({ location, file: await keep(file) });
  }
  return {
    model: await keep(job.model),
    externalData: externalData.length > 0 ? externalData : undefined,
    members: job.members && (await Promise.all(job.members.map(keep))),
    calibration: job.calibration && (await keep(job.calibration)),
    calibrationLabels: job.calibrationLabels && (await keep(job.calibrationLabels)),
    evaluation: job.evaluation && (await keep(job.evaluation)),
    labels: job.labels && (await keep(job.labels)),
    tokenizer: job.tokenizer && (await keep(job.tokenizer)),
    recipe: job.recipe,
  };
}
