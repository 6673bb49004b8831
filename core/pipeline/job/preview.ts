import type { Answer } from '../../classify/answer.ts';
import { FLOAT_PRECISION, Refinement, refine } from '../../classify/refine.ts';
import { Scorer } from '../../classify/scorer.ts';
import { joinRows, sliceRows } from '../../data/dataset.ts';
import { type PreviewRow, previewRows } from '../../data/preview.ts';
import type { Rows } from '../../data/rows.ts';
import { decisionReport } from '../../decision/describe.ts';
import { ruleOf } from '../../decision/rule.ts';
import { classCountOf } from '../../graph/signature.ts';
import type { Store } from '../../store/store.ts';
import { describeRows, type RowDescription } from '../describe-rows.ts';
import { parseRecipe } from '../recipe.ts';
import { preparerOf, rowLayoutOf } from '../row-layout.ts';
import type { Sources } from '../version.ts';
import { inDataFile, openRows } from './read-dataset.ts';
import { readModel } from './read-model.ts';

const SHOWN_ROWS = 4;

/** How a job would understand what it was sent. */
export interface JobPreview extends RowDescription {
  readonly classCount: number;
  readonly classes?: readonly string[];
  /** The rule that turns scores into an answer, in words. */
  readonly decision: string;
  /** The first of the calibration rows, or else of the evaluation rows, each with the float model's answer. */
  readonly rows: readonly (PreviewRow & { readonly answer: Answer })[];
  /** Their least and greatest value as the graph takes them. */
  readonly range?: readonly [low: number, high: number];
}

async function firstRows(batches: AsyncIterable<Rows>): Promise<Rows[]> {
  const rows: Rows[] = [];
  for await (const batch of batches) {
    for (let row = 0; row < batch.count; row++) {
      const own = { ...sliceRows(batch, row, 1), texts: batch.texts?.slice(row, row + 1) };
      if (rows.push(own) === SHOWN_ROWS) return rows;
    }
  }
  return rows;
}

/** Reads the model and a few rows, and refuses them as a job would. */
export async function previewJob(sources: Sources, store: Store): Promise<JobPreview> {
  const recipe = parseRecipe(sources.recipe);
  const model = await readModel(sources, recipe, store);
  const { signature } = model;
  const layout = rowLayoutOf(signature, recipe, store);
  const { classes } = layout;
  const outline = {
    ...describeRows({ signature, recipe }),
    classCount: classCountOf(signature),
    classes,
    decision: decisionReport(signature, classes, undefined).explanation,
  };
  const part = sources.calibration ? 'calibration' : 'evaluation';
  if (!sources[part]) return { ...outline, rows: [] };

  const first = await inDataFile(part, async () =>
    firstRows((await openRows(part, sources, layout, store)).batches),
  );
  const values = preparerOf(signature, recipe)(joinRows(first));
  const float = {
    precision: FLOAT_PRECISION,
    load: async () => new Scorer(model, ruleOf(signature).ranking),
  };
  const answers = await refine(new Refinement(values, first.length, {}, classes), [float]);
  const rows = (await previewRows(first, layout)).map((row, index) => ({ ...row, answer: answers[index] }));
  const finite = values.filter(Number.isFinite);
  const range = [
    finite.reduce((a, b) => Math.min(a, b), Infinity),
    finite.reduce((a, b) => Math.max(a, b), -Infinity),
  ] as const;
  return { ...outline, rows, range };
}
