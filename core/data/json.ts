import { SurequantError } from '../errors.ts';
import type { ByteSource } from '../store/file.ts';
import { invalidData, noRows } from './faults.ts';
import { fixedWidth, isLoneRow } from './fit.ts';
import { rowsIn } from './json-numbers.ts';
import { jsonReaderFor, nestedShapeOf } from './json-rows.ts';
import { type Cut, type ItemGroup, JsonSplitter, parseItems, parseOutline } from './json-split.ts';
import { isFields } from './json-values.ts';
import { isLabelName, type LabelBatch, LabelEncoder, withLabels } from './labels.ts';
import { batchRows, DATA_LIMITS } from './limits.ts';
import type { RowLayout, RowStream, Rows } from './rows.ts';
import { utf8Of } from './text.ts';

/** Generous for one number, with its indentation. */
const CHARACTERS_PER_VALUE = 64;

const WHOLE_LIST: Cut = (depth) => depth === 0;
const FIELD_LISTS: Cut = (depth) => depth === 1;

type GroupParser = (group: ItemGroup) => Iterable<unknown[]>;
const labelsIn: GroupParser = (group) => [parseItems(group)];

/** A list of rows, `{inputs, labels}`, or one row after another as in JSON Lines. */
export async function jsonRows(source: ByteSource, layout: RowLayout, opening: string): Promise<RowStream> {
  const width = fixedWidth(layout.inputs) ?? 1 << 15;
  const { first, more } = await peek(source, Math.min(CHARACTERS_PER_VALUE * width, DATA_LIMITS.rowText / 2));
  const list = isFields(first) ? first.inputs : first;
  const lone =
    first !== undefined &&
    (!Array.isArray(list) ||
      (isLoneRow(nestedShapeOf(list), layout.inputs) &&
        list.length > 1 &&
        !isFields(list[0]) &&
        !(layout.tokens && typeof list[0] === 'string')));
  if (more || lone) return parsedRows(itemsOf(source, 'lines', rowsIn), layout);
  if (opening === '[') return parsedRows(itemsOf(source, WHOLE_LIST, rowsIn), layout);

  const empty = invalidData('The JSON object has no rows; send {"inputs": [row, …]}.');
  const stream = await parsedRows(itemsOf(source, FIELD_LISTS, rowsIn, ['inputs']), layout, empty);
  // The labels may stand after all the rows, so they get a pass of their own.
  const labels = encoded(
    itemsOf(source, FIELD_LISTS, labelsIn, ['labels', layout.labelColumn]),
    layout.classes,
  );
  return { ...stream, batches: withLabels(stream.batches, labels) };
}

/** Rows that are parsed already, in non-empty groups of any size. */
export async function parsedRows(
  groups: AsyncIterator<unknown[]> | Iterator<unknown[]>,
  layout: RowLayout,
  whenEmpty?: SurequantError,
): Promise<RowStream> {
  let next = await groups.next();
  if (next.done) throw whenEmpty ?? noRows();
  await layout.tokenizer?.load();
  const reader = jsonReaderFor(layout, next.value[0]);
  const { rowShapes, width, notes } = reader;
  async function* batches(): AsyncGenerator<Rows> {
    for (; !next.done; next = await groups.next()) {
      for (let start = 0; start < next.value.length; start += batchRows(width)) {
        yield reader.read(next.value.slice(start, start + batchRows(width)));
      }
    }
  }
  return { rowShapes, width, notes, batches: batches() };
}

/** A list of labels, `{labels}`, or one label after another. */
export async function* jsonLabels(
  source: ByteSource,
  classes: readonly string[] | undefined,
  opening: string,
): AsyncGenerator<LabelBatch> {
  if ((await peek(source, 1 << 20)).more) yield* encoded(itemsOf(source, 'lines', labelsIn), classes);
  else if (opening === '[') yield* encoded(itemsOf(source, WHOLE_LIST, labelsIn), classes);
  else yield* encoded(itemsOf(source, FIELD_LISTS, labelsIn, ['labels']), classes);
}

async function* encoded(
  groups: AsyncIterable<unknown[]>,
  classes?: readonly string[],
): AsyncGenerator<LabelBatch> {
  const encoder = new LabelEncoder(classes);
  const labelOf = (item: unknown): unknown =>
    isFields(item) ? Object.entries(item).find(([name]) => isLabelName(name))?.[1] : item;
  for await (const group of groups) yield encoder.encode(group.map(labelOf));
}

/** The file's first value, if it is short enough to be a row, and whether another follows it. */
async function peek(source: ByteSource, characters: number): Promise<{ first: unknown; more: boolean }> {
  const splitter = new JsonSplitter('lines', 0);
  let first: unknown;
  let seen = 0;
  try {
    for await (const text of utf8Of(source)) {
      for (const group of splitter.write(text)) {
        if (first !== undefined) return { first, more: true };
        [first] = parseItems(group);
      }
      seen += text.length;
      if (first === undefined && seen > characters) return { first, more: false };
    }
    return { first, more: [...splitter.end()].length > 0 };
  } catch (error) {
    // The pass that reads the rows meets the same fault, and knows its row.
    if (!(error instanceof SurequantError)) throw error;
    return { first, more: first !== undefined };
  } finally {
    splitter.close();
  }
}

/** The items of the lists that `cut` finds, or of those among them that `fields` names. */
async function* itemsOf(
  source: ByteSource,
  cut: Cut,
  parse: GroupParser,
  fields?: unknown[],
): AsyncGenerator<unknown[]> {
  const splitter = new JsonSplitter(cut);
  function* parsed(groups: Iterable<ItemGroup>): Generator<unknown[]> {
    for (const group of groups) if (fields?.includes(group.field) ?? true) yield* parse(group);
  }
  for await (const text of utf8Of(source)) yield* parsed(splitter.write(text));
  yield* parsed(splitter.end());
  splitter.close();
  if (cut !== 'lines') parseOutline(splitter);
}
