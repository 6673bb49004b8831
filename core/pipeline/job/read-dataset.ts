import { freeingBatches, storeDataset } from '../../data/dataset.ts';
import { withLabels } from '../../data/labels.ts';
import { readRows, streamLabels } from '../../data/read.ts';
import type { Dataset, RowLayout, RowStream, Rows } from '../../data/rows.ts';
import { blaming, required, SurequantError } from '../../errors.ts';
import type { Model } from '../../graph/model.ts';
import { classCountOf } from '../../graph/signature.ts';
import { openFile } from '../../store/file.ts';
import { freeIfWhole } from '../../store/release.ts';
import type { Store } from '../../store/store.ts';
import type { Recipe } from '../recipe.ts';
import { preparerOf, rowLayoutOf } from '../row-layout.ts';
import type { Sources } from '../version.ts';

function firstOverflowIn(values: Float32Array): number {
  for (let i = 0; i < values.length; i++) if (!Number.isFinite(values[i])) return i;
  return -1;
}

interface Reading {
  /** Leaves the rows as they are, not prepared for the graph. */
  readonly asSent?: boolean;
  /** Gets the reader's notes. */
  readonly notes?: string[];
  /** Told how many rows there are before any is read, if the file says so. It may refuse them. */
  readonly expect?: (rows: number) => void;
  /** Shown each batch as it was sent. */
  readonly observe?: (rows: Rows) => void;
}

type DataPart = 'calibration' | 'evaluation';

/** Opens one of the job's data files, with any labels that were sent apart. */
export async function openRows(
  part: DataPart,
  sources: Sources,
  layout: RowLayout,
  store: Store,
): Promise<RowStream> {
  // "labels" belong to the evaluation rows, or to the only rows that there are.
  const general = part === 'evaluation' || !sources.evaluation ? sources.labels : undefined;
  const labels = (part === 'calibration' && sources.calibrationLabels) || general;
  const stream = await readRows(openFile(store, required(sources[part], `${part} data`)), layout);
  if (!labels) return stream;
  const field = labels === general ? 'labels' : 'calibrationLabels';
  const given = await blaming(field, () => streamLabels(openFile(store, labels), layout.classes));
  return { ...stream, batches: withLabels(stream.batches, given) };
}

/** Checks and stores one of the job's data files. */
export async function readDataset(
  part: DataPart,
  sources: Sources,
  { signature }: Pick<Model, 'signature'>,
  recipe: Recipe,
  store: Store,
  { asSent, notes, expect, observe }: Reading = {},
): Promise<Dataset | undefined> {
  if (!sources[part]) return undefined;
  const prepare = preparerOf(signature, recipe);
  const layout = rowLayoutOf(signature, recipe, store);
  const classes = classCountOf(signature);

  async function* checked(batches: AsyncIterable<Rows>): AsyncGenerator<Rows> {
    let before = 0;
    for await (const sent of batches) {
      observe?.(sent);
      const rows = asSent ? sent : { ...sent, values: prepare(sent, before) };
      const rowOf = (index: number, length: number): number =>
        before + Math.floor((index * rows.count) / length) + 1;
      const overflow = recipe.preprocessing && !asSent ? firstOverflowIn(rows.values) : -1;
      if (overflow >= 0) {
        throw new SurequantError(
          'invalid_data',
          `Row ${rowOf(overflow, rows.values.length)} overflows when it is preprocessed; check the row and the recipe.`,
        );
      }
      const stray = rows.labels?.findIndex((label) => label >= classes) ?? -1;
      if (rows.labels && stray >= 0) {
        throw new SurequantError(
          'invalid_data',
          `Row ${rowOf(stray, rows.labels.length)} has the label ${rows.labels[stray]}, and the model's classes run from 0 to ${classes - 1}; number the labels from 0.`,
        );
      }
      before += rows.count;
      yield rows;
      if (rows.values !== sent.values) freeIfWhole(rows.values);
    }
  }

  return inDataFile(part, async () => {
    const stream = await openRows(part, sources, layout, store);
    if (stream.count !== undefined) expect?.(stream.count);
    const rows = freeingBatches(stream.batches);
    const dataset = await storeDataset(store, checked(rows), asSent ? stream.width : signature.width);
    notes?.push(...(stream.notes ?? []).map((note) => `In the ${part} data: ${note}`));
    return dataset;
  });
}

/** Says which file a fault is in. */
export async function inDataFile<T>(part: string, read: () => Promise<T>): Promise<T> {
  try {
    return await blaming(part, read);
  } catch (cause) {
    if (!(cause instanceof SurequantError) || cause.code !== 'invalid_data') throw cause;
    throw new SurequantError(cause.code, `In the ${part} data: ${cause.message}`, {
      cause,
      field: cause.field,
    });
  }
}
