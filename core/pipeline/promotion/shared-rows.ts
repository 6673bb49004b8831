import { rowsFromJson } from '../../data/json-rows.ts';
import type { RowLayout, Rows } from '../../data/rows.ts';
import { sentRowsOf } from '../../data/sent-rows.ts';
import { SurequantError } from '../../errors.ts';
import type { Store } from '../../store/store.ts';
import { readModel } from '../job/read-model.ts';
import { parseRecipe } from '../recipe.ts';
import { rowLayoutOf, rowMeaningOf } from '../row-layout.ts';
import type { Sources, Version } from '../version.ts';

/* A run holds its rows as the current version reads them. The candidate may code or order them otherwise. */

function incomparable(why: string, cause?: unknown): SurequantError {
  return new SurequantError(
    'not_applicable',
    `${why}, so the two cannot be compared; submit a job instead.`,
    { cause },
  );
}

/** The sources, with the names that the candidate's columns keep whatever format its calibration file gets. */
export async function withColumnNames(current: Version, sources: Sources, store: Store): Promise<Sources> {
  const isSame = (part: 'model' | 'tokenizer'): boolean =>
    JSON.stringify(sources[part]) === JSON.stringify(current.sources[part]);
  if (!isSame('tokenizer')) throw incomparable("The new tokenizer is not the current version's");
  const namesOf = ({ signature }: Pick<Version, 'signature'>): string[] =>
    signature.table?.columns.flatMap(({ name }) => name ?? []) ?? [];
  const known = namesOf(current);
  const own =
    known.length > 0 && !isSame('model')
      ? namesOf(await readModel(sources, parseRecipe(sources.recipe), store))
      : [];
  const columns = own.length > 0 ? own : known;
  return columns.length > 0 ? { ...sources, recipe: { columns, ...(sources.recipe as object) } } : sources;
}

/** Rows as JSON Lines, which a model with other categories, columns or lengths reads rightly too. */
export async function* jsonLinesOf(
  batches: AsyncIterable<Rows>,
  layout: RowLayout,
): AsyncGenerator<Uint8Array> {
  const taken = [...(layout.columns ?? []), ...layout.inputs.map(({ name }) => name)].map((name) =>
    name.toLowerCase(),
  );
  const field = ['label', 'target', 'class', 'y'].find((name) => !taken.includes(name));
  for await (const batch of batches) {
    const perRow = (batch.labels?.length ?? 0) / batch.count;
    const lines = sentRowsOf(batch, layout).map((row, index) => {
      const labels = batch.labels?.subarray(index * perRow, (index + 1) * perRow);
      // As text, a row of indices cannot be taken for a one-hot one.
      const names = Array.from(labels ?? [], (label) => layout.classes?.[label] ?? String(label));
      const fields = Array.isArray(row) ? { inputs: row } : (row as object);
      const labelled =
        field && names.length > 0 ? { ...fields, [field]: perRow > 1 ? names : names[0] } : row;
      return `${JSON.stringify(labelled)}\n`;
    });
    yield new TextEncoder().encode(lines.join(''));
  }
}

/** The current version's rows, as `version` takes them. */
export function rowsFor(version: Version, current: Version, rows: Rows): Rows {
  const [from, to] = [current, version].map(({ signature, recipe }) => rowLayoutOf(signature, recipe));
  if (rowMeaningOf(version.signature) === rowMeaningOf(current.signature)) return rows;
  try {
    return {
      ...rows,
      values: rowsFromJson(sentRowsOf(rows, to.columns ? from : { ...from, columns: undefined }), to).values,
    };
  } catch (cause) {
    if (!(cause instanceof SurequantError)) throw cause;
    throw incomparable(
      `The candidate cannot read the current version's rows (${cause.message.split(';')[0]})`,
      cause,
    );
  }
}
