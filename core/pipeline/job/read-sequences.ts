import { readRows } from '../../data/read.ts';
import type { RowLayout } from '../../data/rows.ts';
import { SurequantError } from '../../errors.ts';
import { shapeOf } from '../../graph/call.ts';
import type { Graph } from '../../graph/graph.ts';
import { type Lengths, type Tokens, tokenRolesOf } from '../../graph/lengths.ts';
import type { Model } from '../../graph/model.ts';
import { prepareModel, staticGraphOf } from '../../graph/prepare.ts';
import { atLength, lengthAt, rowShapesAt, spansOf, widthOfSpans, withLengths } from '../../graph/sequence.ts';
import { isRecurrent } from '../../ops/recurrent.ts';
import { openFile } from '../../store/file.ts';
import type { Store } from '../../store/store.ts';
import { isFloat, sameShape } from '../../tensor/tensor.ts';
import type { Recipe } from '../recipe.ts';
import type { Sources } from '../version.ts';
import { estimateModel } from './estimate.ts';
import { inDataFile } from './read-dataset.ts';
import { checkTokenizer, readTokenizer } from './read-tokenizer.ts';
import { graphAt, longestRow, openShapesOf, withWholeRows } from './sequence-axes.ts';

/** Every stored row has room for the longest, so none is allowed far beyond what the job has shown. */
const LONGEST = { text: 512, other: 128, ofSeen: 4, steps: 8192, values: 1 << 18 };
/** Stands in for the usual length when the job has no rows. */
const SOME_LENGTH = 16;
/** Methods calibrate on one length. Three rows in four fit within it. */
const USUAL_SHARE = 0.75;

/** These describe each value of a row, or compare models on rows of one shape. */
const FIXED_FIELDS = ['preprocessing', 'domain', 'distill', 'ensemble', 'image'] as const;

/** The length of each row of the job's first file, in rising order. */
async function lengthsIn(
  sources: Sources,
  store: Store,
  layout: RowLayout & { lengths: Lengths },
): Promise<number[]> {
  const part = sources.calibration ? 'calibration' : 'evaluation';
  const file = sources[part];
  const spans = spansOf(layout.inputs, layout.lengths);
  const found: number[] = [];
  if (!file) return found;
  await inDataFile(part, async () => {
    const { batches, width } = await readRows(openFile(store, file), layout);
    for await (const { count, values } of batches)
      for (let row = 0; row < count; row++) found.push(lengthAt(spans, values, row * width));
  });
  return found.sort((a, b) => a - b);
}

/** Whether the job's first file is read as rows of one shape with every input given; undefined if it is not. */
async function uniformShapes(
  sources: Sources,
  store: Store,
  layout: RowLayout,
): Promise<RowLayout['inputs'] | undefined> {
  const file = sources.calibration ?? sources.evaluation;
  try {
    const stream = file && (await readRows(openFile(store, file), layout));
    for await (const _ of stream?.batches ?? []);
    return stream && layout.inputs.map((input, i) => ({ ...input, rowShape: stream.rowShapes[i] }));
  } catch (error) {
    if (error instanceof SurequantError) return undefined;
    throw error;
  }
}

function fixedField(sources: Sources, recipe: Recipe): string | undefined {
  return sources.members ? 'member' : FIXED_FIELDS.find((field) => recipe[field] !== undefined);
}

/**
 * Prepares a model of texts, or of rows that may differ in length; undefined for any other. Rows of
 * one length keep a model to that length, where it may have a proof, unless it reads tokens or is recurrent.
 */
export async function readSequenceModel(
  graph: Graph,
  sources: Sources,
  recipe: Recipe,
  store: Store,
): Promise<Model | undefined> {
  const text = sources.tokenizer?.size ? await readTokenizer(sources.tokenizer, graph, store) : undefined;
  const fixed = fixedField(sources, recipe);
  if (text && fixed) {
    throw new SurequantError(
      'invalid_recipe',
      `"${fixed}" does not apply to a model of texts; leave it out.`,
    );
  }
  const shapes = openShapesOf(graph, text?.tokens.roles);
  const axes = shapes.map((shape) => shape.indexOf(-1));
  const isOpen =
    axes.some((axis) => axis >= 0) && shapes.every((shape, i) => shape.lastIndexOf(-1) === axes[i]);
  const hasRows = Boolean(sources.calibration ?? sources.evaluation);
  if (!text && (!isOpen || !hasRows || fixed || recipe.columns)) return undefined;

  const inputs = graph.inputs.map(({ name, type }, i) => ({
    name,
    rowShape: shapes[i],
    integer: !isFloat(type),
  }));
  const roles = tokenRolesOf(inputs.map(({ name }) => name));
  const takesIds = roles && inputs[roles.indexOf('ids')].integer;
  const tokens: Tokens | undefined = text?.tokens ?? (takesIds ? { roles } : undefined);
  const prepare = (length: number): Model => {
    const rowShapes = rowShapesAt(inputs, { axes }, length);
    const model = prepareModel(withWholeRows(graph, rowShapes, text?.tokens.roles), rowShapes, recipe.output);
    return { ...model, signature: { ...model.signature, tokens } };
  };
  const checked = async (model: Model): Promise<Model> => {
    if (text) checkTokenizer(model, await text.tokenizer.load());
    return model;
  };
  if (!isOpen) return checked(prepare(SOME_LENGTH));

  const { classes, labelColumn, columns } = recipe;
  const layout = { inputs, classes, labelColumn, columns };
  const isSequence = Boolean(tokens) || graph.nodes.some(({ op }) => isRecurrent(op));
  const uniform = text ? undefined : await uniformShapes(sources, store, layout);
  const given = uniform?.flatMap(({ rowShape }, i) => rowShape[axes[i]] ?? []);
  if (given && (!isSequence || new Set(given).size > 1)) return undefined;

  const stepValues = widthOfSpans(spansOf(inputs, { axes, longest: 1 }));
  const most = Math.max(Math.min(LONGEST.steps, Math.floor(LONGEST.values / stepValues)), given?.[0] ?? 1);
  const truncation = text?.tokenizer.loaded?.truncation;
  // Whether a longer text may be cut is decided once the model's own limit is known.
  const widest = { axes, longest: Math.min(truncation ?? most, most), binding: true };
  const seen =
    given ??
    (await lengthsIn(sources, store, { ...layout, lengths: widest, tokens, tokenizer: text?.tokenizer }));
  const usual = seen[Math.floor(USUAL_SHARE * (seen.length - 1))] ?? Math.min(SOME_LENGTH, widest.longest);
  const allowed = Math.max(text ? LONGEST.text : LONGEST.other, LONGEST.ofSeen * (seen.at(-1) ?? 0));
  const wanted = Math.min(truncation ?? allowed, most);

  // The usual text may be longer than the model's table of positions.
  const first = text
    ? firstPrepared(prepare, [usual, Math.min(usual, SOME_LENGTH)])
    : { model: prepare(usual), length: usual };
  const open = (model: Model, lengths: Lengths): Model => ({
    ...model,
    signature: withLengths(model.signature, lengths),
  });
  const trial = open(first.model, widest);
  if (given && !keepsItsScores(trial, usual))
    return { ...first.model, signature: { ...first.model.signature, tokens: undefined } };
  const limit = longestRow(trial, first.length, wanted);
  const model = first.length === usual ? first.model : prepare(Math.min(usual, limit.longest));
  const [usualWork, longestWork] = [model, atLength(trial, limit.longest)].map(
    (each) => estimateModel(staticGraphOf(each)).rowWork,
  );
  return checked(
    open(model, { axes, ...limit, longestWork: longestWork / usualWork, ...(given && { uniform: true }) }),
  );
}

function firstPrepared(
  prepare: (length: number) => Model,
  [length, shorter]: number[],
): { model: Model; length: number } {
  try {
    return { model: prepare(length), length };
  } catch (error) {
    if (!(error instanceof SurequantError) || shorter === length) throw error;
    return { model: prepare(shorter), length: shorter };
  }
}

/** Whether the model runs on a neighbouring length, with logits of the same shape: one answer for the whole row. */
function keepsItsScores(model: Model, usual: number): boolean {
  const { logits } = model.signature;
  const shape = shapeOf(staticGraphOf(model), logits);
  return [usual + 1, usual - 1].some((length) => {
    const other = length > 0 && graphAt(model, length);
    return typeof other === 'object' && sameShape(shapeOf(other, logits), shape);
  });
}
