import { JSONParser, TokenType } from '@streamparser/json';
import { SurequantError } from '../errors.ts';
import type { ByteSource } from '../store/file.ts';
import { invalidData, noRows, rowName } from './faults.ts';
import { fixedWidth, isLoneRow } from './fit.ts';
import { isFields, jsonReaderFor, shapeOf } from './json-rows.ts';
import { isLabelName, type LabelBatch, LabelEncoder, withLabels } from './labels.ts';
import { checkDataLimit, DATA_LIMITS } from './limits.ts';
import type { RowLayout, RowStream, Rows } from './rows.ts';
import { textOf } from './text.ts';

/** Generous for one number, with its indentation. */
const CHARACTERS_PER_VALUE = 64;

/** A list of rows, `{inputs, labels}`, or one row after another as in JSON Lines. */
export async function jsonRows(source: ByteSource, layout: RowLayout, opening: string): Promise<RowStream> {
  const width = fixedWidth(layout.inputs) ?? 1 << 15;
  const { first, more } = await peek(source, Math.min(CHARACTERS_PER_VALUE * width, DATA_LIMITS.rowText / 2));
  const list = isFields(first) ? first.inputs : first;
  const lone =
    first !== undefined &&
    (!Array.isArray(list) || (isLoneRow(shapeOf(list), layout.inputs) && list.length > 1));
  const wrapped = !more && !lone && opening === '{';
  const groups = valuesAt(source, more || lone ? ['$'] : [wrapped ? '$.inputs.*' : '$.*']);

  const head = await groups.next();
  if (head.done)
    throw wrapped ? invalidData('The JSON object has no rows; send {"inputs": [row, …]}.') : noRows();
  const firstGroup = head.value;
  const reader = jsonReaderFor(layout, firstGroup[0]);
  async function* batches(): AsyncGenerator<Rows> {
    yield reader.read(firstGroup);
    for await (const group of groups) yield reader.read(group);
  }
  const { labelColumn } = layout;
  const field = typeof labelColumn === 'string' && /^[^.*]+$/.test(labelColumn) ? [`$.${labelColumn}.*`] : [];
  // The labels may stand after all the rows, so they get a pass of their own.
  const labels = encoded(valuesAt(source, ['$.labels.*', ...field], '$.inputs.*'), layout.classes);
  const { rowShapes, notes } = reader;
  return {
    rowShapes,
    notes,
    width: reader.width,
    batches: wrapped ? withLabels(batches(), labels) : batches(),
  };
}

/** A list of labels, `{labels}`, or one label after another. */
export async function* jsonLabels(
  source: ByteSource,
  classes: readonly string[] | undefined,
  opening: string,
): AsyncGenerator<LabelBatch> {
  const { more } = await peek(source, 1 << 20);
  const groups = more
    ? valuesAt(source, ['$'])
    : opening === '['
      ? valuesAt(source, ['$.*'])
      : valuesAt(source, ['$.labels.*'], '$.inputs.*');
  yield* encoded(groups, classes);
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
  const found = { first: undefined as unknown, more: false };
  const parser = new JSONParser({ paths: ['$'], separator: '' });
  let depth = 0;
  parser.onToken = ({ token }) => {
    found.more ||= found.first !== undefined;
    depth = deeper(depth, token);
  };
  parser.onValue = ({ value }) => {
    found.first ??= value;
  };
  let seen = 0;
  for await (const text of textOf(source)) {
    try {
      parser.write(text);
    } catch {
      // The pass that reads the rows meets the same fault, and knows its row.
      break;
    }
    seen += text.length;
    if (found.more || (found.first === undefined && seen > characters)) break;
  }
  return found;
}

function deeper(depth: number, token: TokenType): number {
  if (token === TokenType.RIGHT_BRACE || token === TokenType.RIGHT_BRACKET) return depth - 1;
  if (token !== TokenType.LEFT_BRACE && token !== TokenType.LEFT_BRACKET) return depth;
  checkDataLimit('nesting', depth + 1);
  return depth + 1;
}

/** The values at `paths`, in non-empty groups. Those at `skipped` are counted and dropped. */
async function* valuesAt(source: ByteSource, paths: string[], skipped?: string): AsyncGenerator<unknown[]> {
  const parser = new JSONParser({
    paths: skipped ? [...paths, skipped] : paths,
    keepStack: false,
    separator: '',
  });
  const many = paths[0] === '$';
  let group: unknown[] = [];
  let [rows, depth, tokens, characters, closed] = [0, 0, 0, 0, false];
  parser.onToken = ({ token }) => {
    if (closed && !many)
      throw invalidData('More text follows the JSON document; send one document, or one row a line.');
    depth = deeper(depth, token);
    closed = depth === 0;
    // A number is followed by a comma, and may stand in brackets of its own.
    checkDataLimit('rowValues', ++tokens / 4);
  };
  parser.onValue = ({ value, stack }) => {
    if (!skipped || stack[1].key !== 'inputs') group.push(value);
    if (!skipped || stack[1].key === 'inputs') rows++;
    [tokens, characters] = [0, 0];
  };
  for await (const text of textOf(source)) {
    characters += text.length;
    checkDataLimit('rowText', characters);
    try {
      parser.write(text);
    } catch (error) {
      if (error instanceof SurequantError) throw error;
      const { message } = error as Error;
      throw invalidData(
        /^Unexpected "[NI]"/.test(message)
          ? `${rowName(rows)} has NaN, Infinity or another bare word; remove the row or give it finite numbers.`
          : `${rowName(rows)} is not valid JSON (${message.replace(/ (at|in state) .*/s, '').slice(0, 60)}); correct the file there.`,
      );
    }
    if (group.length > 0) yield group;
    group = [];
  }
  try {
    parser.end();
  } catch {
    throw invalidData(
      `${rowName(rows)} is cut short: the JSON ends inside a bracket or string; send the whole file.`,
    );
  }
  if (group.length > 0) yield group;
}
