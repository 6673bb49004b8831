import { isIndexName } from '../../data/csv-columns.ts';
import { looksNumeric } from '../../data/csv-numbers.ts';
import { invalidData, shown, shownList } from '../../data/faults.ts';
import { readRows } from '../../data/read.ts';
import type { RowStream } from '../../data/rows.ts';
import { SurequantError } from '../../errors.ts';
import type { Model, Signature } from '../../graph/model.ts';
import { scalableReader, scaleInputs } from '../../graph/scale-inputs.ts';
import { openFile } from '../../store/file.ts';
import type { Store } from '../../store/store.ts';
import { MISSING_NAME, matchNames } from '../../tables/names.ts';
import { type Column, plainColumns, type Table } from '../../tables/table.ts';
import { CERTIFICATES } from '../certificates/table.ts';
import type { Recipe } from '../recipe.ts';
import { preparerOf, rowLayoutOf } from '../row-layout.ts';
import type { Sources } from '../version.ts';
import { domainOf } from './domain.ts';
import { inDataFile } from './read-dataset.ts';

/** A wider row is a tensor, whose values have no names worth keeping. */
const MOST_COLUMNS = 1 << 14;
/** Enough to see how large each feature is. */
const MEASURED_VALUES = 1 << 20;

/** The job's first data file, which shows what its tables look like. */
interface Sample {
  readonly part: string;
  open(signature: Signature): Promise<RowStream>;
}

/** The names over the values of a file that is read in the order of its columns. */
async function headerOf(sample: Sample, signature: Signature): Promise<readonly string[] | undefined> {
  try {
    return (await sample.open(signature)).header;
  } catch (error) {
    // Reading the rows meets the same fault, and may then know the columns' names.
    if (error instanceof SurequantError) return undefined;
    throw error;
  }
}

/** The recipe's names; else those of inputs that are columns, unless the header has none of them; else the header's, or with no header the current version's. */
async function namesOf(
  signature: Signature,
  table: Table,
  { recipe, sources: { earlierColumns } }: { recipe: Recipe; sources: Sources },
  sample?: Sample,
): Promise<readonly string[] | undefined> {
  const { columns } = table;
  if (recipe.columns) {
    if (recipe.columns.length === columns.length) return recipe.columns;
    throw new SurequantError(
      'invalid_recipe',
      `The recipe names ${recipe.columns.length} columns and a row has ${columns.length} values; give one name for each.`,
    );
  }
  const own = columns.length > 1 ? columns.flatMap(({ name }) => name ?? []) : [];
  const unnamed = { ...table, columns: columns.map(({ name, ...column }) => column) };
  const header = sample && (await headerOf(sample, { ...signature, table: unnamed }));
  const sharesName = matchNames(own, header ?? []).some((place) => place !== MISSING_NAME);
  if (own.length > 0 && (!header || sharesName)) return own;
  const earlier = earlierColumns?.length === columns.length ? earlierColumns : [];
  if (!header || header.every((name, column) => name === String(column)))
    return earlier.length > 0 ? earlier : undefined;
  if (matchNames(earlier, header).some((place, column) => place >= 0 && place !== column)) {
    throw invalidData(
      `In the ${sample?.part} data: The current version takes ${shownList(earlier)} in that order, and this table has another; ` +
        'list them under "columns" in the recipe, in the order that the model was fitted on.',
    );
  }

  const index = header.find((name) => /^(id|index|unnamed: .*)$/i.test(name) && isIndexName(name));
  if (index !== undefined) {
    throw invalidData(
      `In the ${sample?.part} data: The table has the model's ${columns.length} values only if the column headed ${shown(index)} ` +
        'is one of them; add the missing column, or list the inputs under "columns" in the recipe.',
    );
  }
  const areDistinct = new Set(header).size === header.length && !header.includes('');
  return areDistinct && !header.every(looksNumeric) ? header : undefined;
}

/** The largest magnitude of each feature, over the domain that a bound must cover or else over the first rows. */
async function extentsOf(
  signature: Signature,
  recipe: Recipe,
  sample?: Sample,
): Promise<number[] | undefined> {
  const domain =
    sample && !CERTIFICATES[recipe.certificate].coversDomain ? undefined : domainOf(recipe, signature);
  if (domain) return Array.from(domain.lower, (lower, i) => Math.max(-lower, domain.upper[i]));
  if (!sample) return undefined;
  const extents = Array<number>(signature.width).fill(0);
  const prepare = preparerOf(signature, recipe);
  return inDataFile(sample.part, async () => {
    let seen = 0;
    for await (const rows of (await sample.open(signature)).batches) {
      const features = prepare(rows, seen / extents.length);
      // Batches differ from format to format, and the result must not.
      const end = Math.min(features.length, MEASURED_VALUES - seen);
      for (let i = 0; i < end; i++)
        extents[i % extents.length] = Math.max(extents[i % extents.length], Math.abs(features[i]));
      seen += features.length;
      if (seen >= MEASURED_VALUES) break;
    }
    return extents;
  });
}

/**
 * Adds to a model what it takes to read tables: its front, if the file had one, its columns' names,
 * and a scale for each of its features, if they are uneven and `mayScale` allows it.
 */
export async function withTable(
  model: Model,
  front: Table | undefined,
  job: { sources: Sources; recipe: Recipe; store: Store; mayScale: boolean },
): Promise<Model> {
  const { sources, recipe, store } = job;
  if (!front && model.signature.width > MOST_COLUMNS) return model;
  const file = sources.calibration ?? sources.evaluation;
  const sample: Sample | undefined = file && {
    part: sources.calibration ? 'calibration' : 'evaluation',
    open: (signature) => readRows(openFile(store, file), rowLayoutOf(signature, recipe)),
  };
  const plain = front ?? { columns: plainColumns(model.signature.inputs) };
  const names = await namesOf(model.signature, plain, job, sample);
  const columns = plain.columns.map(
    ({ name, ...column }, i): Column => ({ ...(names && { name: names[i] }), ...column }),
  );
  const table = { ...plain, columns };
  const signature = { ...model.signature, table };

  const extents =
    job.mayScale && scalableReader(model) ? await extentsOf(signature, recipe, sample) : undefined;
  const scaled = extents && scaleInputs(model, extents);
  if (!scaled) return front || names ? { ...model, signature } : model;
  return {
    ...model,
    graph: scaled.graph,
    signature: { ...signature, table: { ...table, scales: scaled.scales } },
  };
}
