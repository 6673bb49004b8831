import { noRows, shown, shownList } from '../../core/data/faults.ts';
import { isLoneRow } from '../../core/data/fit.ts';
import { parsedRows } from '../../core/data/json.ts';
import { nested } from '../../core/data/json-values.ts';
import { checkDataLimit } from '../../core/data/limits.ts';
import type { RowStream } from '../../core/data/rows.ts';
import { sentInputsOf } from '../../core/pipeline/row-layout.ts';
import type { ByteSource } from '../../core/store/file.ts';
import { matchNames } from '../../core/tables/names.ts';
import { isFloat, type Shape, sameShape, sizeOf } from '../../core/tensor/tensor.ts';
import type { Served } from '../serving/versions.ts';
import { type InputTensor, invalidRequest, type Message, type TensorMetadata } from './messages.ts';
import { binaryTensor, isNumeric, jsonTensor, type TensorReader } from './tensors.ts';

/** Elements that are read together. */
const GROUP_ELEMENTS = 1 << 15;

const TEXTS: TensorMetadata = { name: 'text', datatype: 'BYTES', shape: [-1, 1] };

/** A model with a tokenizer shows texts alone, though it takes its own tensors too. */
export function inputMetadata(served: Served): TensorMetadata[] {
  return served.version.signature.tokens?.tokenizer ? [TEXTS] : ownMetadata(served);
}

/** The inputs that a request must hold. A mask and its like follow from the token ids, so it may leave them out. */
function wantedOf(served: Served, sent: readonly InputTensor[]): TensorMetadata[] {
  const { tokens, lengths } = served.version.signature;
  const isSent = ({ name }: TensorMetadata): boolean =>
    sent.some((input) => input.name === name && input.datatype !== 'BYTES');
  const own = ownMetadata(served);
  if (!tokens || !own.some(isSent)) return inputMetadata(served);
  return own.filter((input, i) => !lengths || tokens.roles[i] === 'ids' || isSent(input));
}

/** A table's columns may each come as a tensor of its name, in place of the model's own inputs. */
function columnsIn(served: Served, sent: readonly InputTensor[]): TensorMetadata[] | undefined {
  const { table, columns } = served.classifier.layout;
  const named = new Map(sent.map(({ name, datatype }) => [name, datatype]));
  const own = ownMetadata(served);
  if (!table || !columns || (named.size === own.length && own.every(({ name }) => named.has(name))))
    return undefined;
  if (matchNames(columns, [...named.keys()]).every((place) => place < 0)) return undefined;
  // The table's reader knows what each column holds, and which may be left out.
  return Array.from(named, ([name, datatype]) => ({
    name,
    datatype: datatype === 'BYTES' ? datatype : 'FP32',
    shape: [-1, 1],
  }));
}

function ownMetadata({ version }: Served): TensorMetadata[] {
  return sentInputsOf(version.signature).map(({ name, type, rowShape }) => ({
    name,
    datatype: type === 'string' ? 'BYTES' : isFloat(type) ? 'FP32' : type.toUpperCase(),
    shape: [-1, ...rowShape],
  }));
}

interface Feed {
  readonly name: string;
  readonly count: number;
  readonly rowShape: Shape;
  readonly reader: TensorReader;
}

function feedOf(input: InputTensor, wanted: TensorMetadata, reader: TensorReader): Feed {
  const { name, datatype, shape } = input;
  if (wanted.datatype === 'BYTES' ? datatype !== 'BYTES' : !isNumeric(datatype)) {
    throw invalidRequest(`Input ${shown(name)} has the datatype ${shown(datatype)}; use ${wanted.datatype}.`);
  }
  const declared = wanted.shape.slice(1);
  const lone = shape.length === 0 || isLoneRow(shape, [{ name, rowShape: declared, integer: false }]);
  const [count, ...found] = lone ? [1, ...shape] : shape;
  checkDataLimit('rowValues', sizeOf(found));
  // Brackets matter only where the reader has to match or move axes.
  const flat = found.length > 1 && sameShape(found, declared);
  const oneText = datatype === 'BYTES' && sizeOf(found) === 1;
  return { name, count, reader, rowShape: oneText ? [] : flat ? [sizeOf(found)] : found };
}

/** The request's tensors as rows: each row holds its part of every input. */
export async function rowsOfTensors(
  { request, jsonLength, dataOf }: Message,
  body: ByteSource,
  served: Served,
): Promise<RowStream> {
  const columns = columnsIn(served, request.inputs);
  const wanted = columns ?? wantedOf(served, request.inputs);
  const names = wanted.map(({ name }) => name);
  const sent = request.inputs.map(({ name }) => name);
  if (sent.length !== names.length || !names.every((name) => sent.includes(name))) {
    throw invalidRequest(
      `The model takes ${shownList(names)}, but was sent ${shownList(sent) || 'nothing'}; send one tensor for each, by that name.`,
    );
  }
  let offset = jsonLength ?? Number.POSITIVE_INFINITY;
  const feeds = request.inputs.map((input) => {
    const size = input.parameters?.binary_data_size;
    const reader = size === undefined ? jsonTensor(input, dataOf(input)) : binaryTensor(input, body, offset);
    if (size !== undefined && jsonLength === undefined) {
      throw invalidRequest('A binary tensor needs the header Inference-Header-Content-Length; send it.');
    }
    offset += size ?? 0;
    return feedOf(input, wanted[names.indexOf(input.name)], reader);
  });
  const [{ count }] = feeds;
  if (feeds.some((feed) => feed.count !== count)) {
    throw invalidRequest('The inputs differ in batch size; give them the same.');
  }
  const width = feeds.reduce((sum, { rowShape }) => sum + sizeOf(rowShape), 0);
  if (count === 0 || feeds.some(({ rowShape }) => sizeOf(rowShape) === 0)) throw noRows();

  async function* groups(): AsyncGenerator<unknown[]> {
    const step = Math.ceil(GROUP_ELEMENTS / width);
    for (let start = 0; start < count; start += step) {
      const length = Math.min(step, count - start);
      const parts: unknown[][] = [];
      for (const { reader, rowShape } of feeds) {
        const elements = await reader.take(length * sizeOf(rowShape));
        parts.push(Array.from({ length }, (_, row) => nested(elements, row * sizeOf(rowShape), rowShape)));
      }
      if (start + length === count) await checkEnd();
      yield feeds.length === 1 && !columns
        ? parts[0]
        : parts[0].map((_, row) => Object.fromEntries(feeds.map(({ name }, i) => [name, parts[i][row]])));
    }
  }
  async function checkEnd(): Promise<void> {
    for (const { reader } of feeds) await reader.end();
    if (jsonLength !== undefined && (await body.read(offset, 1)).length > 0) {
      throw invalidRequest('Bytes are left over after the last tensor; check each binary_data_size.');
    }
  }
  return { ...(await parsedRows(groups(), served.classifier.layout)), count };
}
