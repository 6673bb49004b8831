import { preprocessor } from '../data/preprocess.ts';
import type { RowLayout, Rows } from '../data/rows.ts';
import { SurequantError } from '../errors.ts';
import type { Signature } from '../graph/model.ts';
import { rowShapesAt } from '../graph/sequence.ts';
import type { Store } from '../store/store.ts';
import { featureMaker } from '../tables/front.ts';
import { isMixed, type SentInput, type Table } from '../tables/table.ts';
import { sizeOf } from '../tensor/tensor.ts';
import { LazyTokenizer } from '../texts/lazy.ts';
import type { Recipe } from './recipe.ts';

/** The part of a signature that says what users send. */
export interface Intake extends Pick<Signature, 'lengths' | 'tokens'> {
  readonly inputs: readonly SentInput[];
  readonly table?: Table;
  readonly classes?: readonly string[];
}

/** The uploaded file's inputs. Behind a pipeline's front, a graph's own are its features. */
export function sentInputsOf({ inputs, table, lengths }: Intake): SentInput[] {
  const open = lengths && !lengths.uniform ? rowShapesAt(inputs, lengths, -1) : undefined;
  return (table?.inputs ?? inputs).map(({ name, type, rowShape }, i) => ({
    name,
    type,
    rowShape: open?.[i] ?? rowShape,
  }));
}

/** Differs between two models in whose rows the same numbers mean different things. Empty for plain tensors. */
export function rowMeaningOf({ table, lengths, tokens }: Intake): string {
  const columns = table?.columns.map(({ name, kind, categories, unused }) => [
    name,
    kind === 'text' && categories,
    unused,
  ]);
  const parts = [
    columns?.some((each) => each.some(Boolean)) ? columns : undefined,
    lengths?.longest,
    tokens?.tokenizer,
  ];
  return parts.some(Boolean) ? JSON.stringify(parts) : '';
}

/** The values in a row as users send it. */
export function sentWidthOf({ width, table }: Pick<Signature, 'width' | 'table'>): number {
  return table?.columns.length ?? width;
}

/** `store` holds the tokenizer, if the model has one. */
export function rowLayoutOf(
  intake: Intake,
  { classes, labelColumn, columns, image }: Recipe,
  store?: Pick<Store, 'load'>,
): RowLayout {
  const { lengths, tokens } = intake;
  const file = tokens?.tokenizer;
  const described = intake.table?.columns;
  const table = described && { columns: described, mixed: isMixed(described) };
  let end = 0;
  const inputs = sentInputsOf(intake).map(({ name, type, rowShape }) => {
    end += sizeOf(rowShape);
    const own = table?.mixed && { columns: table.columns.slice(end - sizeOf(rowShape), end) };
    return { name, rowShape, integer: !type.startsWith('float'), ...own };
  });
  const names = described?.flatMap(({ name }) => name ?? []);
  return {
    inputs,
    classes: classes ?? intake.classes,
    labelColumn,
    columns: names?.length ? names : columns,
    image,
    table,
    lengths,
    tokens,
    tokenizer: file && store && new LazyTokenizer(() => store.load(file)),
  };
}

/**
 * Returns a function that gives the values which the graph takes, and leaves the rows unchanged.
 * `before` counts the file's earlier rows, for a message.
 */
export function preparerOf(
  intake: Intake,
  { preprocessing }: Recipe,
): (rows: Rows, before?: number) => Float32Array {
  const inputs = sentInputsOf(intake);
  if (preprocessing && (inputs.length > 1 || !inputs[0].type.startsWith('float'))) {
    throw new SurequantError(
      'invalid_recipe',
      'Preprocessing needs a model with one float input; leave it out and send prepared rows.',
      { field: 'recipe.preprocessing' },
    );
  }
  const preprocess = preprocessing && preprocessor(preprocessing, inputs[0].rowShape);
  const { columns = [], front, scales } = intake.table ?? {};
  const featuresOf = (front || scales) && featureMaker(columns.length, front, scales);
  return ({ values, origins }, before = 0) => {
    const preprocessed = preprocess ? values.slice() : values;
    preprocess?.(preprocessed);
    return featuresOf?.(preprocessed, (row) => origins?.[row].row ?? before + row + 1) ?? preprocessed;
  };
}
