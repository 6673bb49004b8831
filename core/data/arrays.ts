import { required } from '../errors.ts';
import type { ByteSource } from '../store/file.ts';
import { invalidData, shownList } from './faults.ts';
import { isLabelName, type LabelBatch, withLabels } from './labels.ts';
import { batchRows, checkDataLimit } from './limits.ts';
import { type InputArray, npyLabels, openInputArray } from './npy.ts';
import { PICKLE_REFUSAL } from './npy-header.ts';
import type { RowLayout, RowStream, Rows } from './rows.ts';
import { openZip } from './zip.ts';

export async function npyRows(source: ByteSource, { inputs }: RowLayout): Promise<RowStream> {
  return sideBySide([await openInputArray(source, inputs)]);
}

/** Arrays named as the model's inputs, or else the only array that is not the labels. */
export async function npzRows(source: ByteSource, layout: RowLayout): Promise<RowStream> {
  const { inputs, labelColumn, classes } = layout;
  const arrays = await arraysIn(source);
  const others = [...arrays.keys()].filter((name) => !inputs.some((input) => input.name === name));
  const labelNames = others.some((name) => name === labelColumn)
    ? [String(labelColumn)]
    : others.filter(
        (name) => holdsLabels(name) || (name === 'arr_1' && arrays.size === 2 && inputs.length === 1),
      );
  const byName = inputs.every(({ name }) => arrays.has(name));
  const rest = [...arrays.keys()].filter((name) => !labelNames.includes(name));
  if (labelNames.length > 1 || (!byName && rest.length !== 1)) {
    throw invalidData(
      `The archive holds ${shownList([...arrays.keys()])}, and it is unclear which to read; name the inputs ` +
        `${shownList(inputs.map(({ name }) => name))} and the labels "labels".`,
    );
  }

  const member = (name: string): ByteSource => required(arrays.get(name), 'array');
  const opened: InputArray[] = [];
  if (byName) for (const input of inputs) opened.push(await openInputArray(member(input.name), [input]));
  else opened.push(await openInputArray(member(rest[0]), inputs));
  const stream = sideBySide(opened);
  if (labelNames.length === 0) return stream;
  return { ...stream, batches: withLabels(stream.batches, npyLabels(member(labelNames[0]), classes)) };
}

export async function* npzLabels(
  source: ByteSource,
  classes?: readonly string[],
): AsyncGenerator<LabelBatch> {
  const arrays = await arraysIn(source);
  const found = [...arrays].filter(([name]) => arrays.size === 1 || holdsLabels(name));
  if (found.length !== 1) {
    throw invalidData(
      `The archive holds ${shownList([...arrays.keys()])}; name the array of labels "labels".`,
    );
  }
  yield* npyLabels(found[0][1], classes);
}

/** Also such names as `y_test` and `train_labels`. */
function holdsLabels(name: string): boolean {
  return name.split('_').some(isLabelName);
}

async function arraysIn(source: ByteSource): Promise<Map<string, ByteSource>> {
  const members = [...(await openZip(source))];
  const arrays = members.filter(([name]) => name.endsWith('.npy') && !name.startsWith('__MACOSX/'));
  if (arrays.length > 0) return new Map(arrays.map(([name, member]) => [name.slice(0, -4), member]));
  if (members.some(([name]) => name.endsWith('.pkl'))) throw invalidData(PICKLE_REFUSAL);
  if (members.some(([name]) => name.startsWith('xl/') || name === 'content.xml')) {
    throw invalidData('The data is a spreadsheet workbook; save the sheet as CSV and send that.');
  }
  throw invalidData(
    'The archive holds no picture and no .npy array; unpack it and send the data file itself.',
  );
}

function sideBySide(arrays: readonly InputArray[]): RowStream {
  const [{ count }] = arrays;
  if (arrays.some((array) => array.count !== count)) {
    throw invalidData(
      `The inputs have ${arrays.map((array) => array.count).join(', ')} rows; send the same number for each.`,
    );
  }
  const width = arrays.reduce((sum, { fit }) => sum + fit.width, 0);
  checkDataLimit('rowValues', width);

  async function readBatch(start: number, rows: number): Promise<Float32Array> {
    if (arrays.length === 1) return arrays[0].read(start, rows);
    const values = new Float32Array(rows * width);
    let offset = 0;
    for (const { fit, read } of arrays) {
      const part = await read(start, rows);
      for (let row = 0; row < rows; row++) {
        values.set(part.subarray(row * fit.width, (row + 1) * fit.width), row * width + offset);
      }
      offset += fit.width;
    }
    return values;
  }
  async function* batches(): AsyncGenerator<Rows> {
    // A batch is held as bytes and as values, by each request that is under way.
    const step = Math.ceil(batchRows(width) / 4);
    for (let start = 0; start < count; start += step) {
      const rows = Math.min(step, count - start);
      yield { count: rows, values: await readBatch(start, rows) };
    }
  }
  return { rowShapes: arrays.flatMap(({ fit }) => fit.rowShapes), width, count, batches: batches() };
}
