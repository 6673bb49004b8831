import type { ByteSource } from '../store/file.ts';
import { offsetsOf } from '../tensor/indices.ts';
import { type NumericArray, type Shape, sizeOf, stridesOf } from '../tensor/tensor.ts';
import { isUsable, noRows, rowName, unusableValue } from './faults.ts';
import { type Fit, fitRow, isLoneRow, reorder } from './fit.ts';
import { type LabelBatch, LabelEncoder } from './labels.ts';
import { batchRows, checkDataLimit } from './limits.ts';
import { cellDecoder } from './npy-cells.ts';
import { decodeNpyTexts, decodeNumbers, isText, type NpyHeader, readNpyHeader } from './npy-header.ts';
import type { RowLayout } from './rows.ts';

const FORTRAN_WINDOW_BYTES = 16 << 20;

/** An array whose rows feed some of a model's inputs. */
export interface InputArray {
  readonly count: number;
  readonly fit: Fit;
  /** Checked values in the model's order. It is fastest when asked for consecutive rows. */
  read(start: number, count: number): Promise<Float32Array>;
}

export async function openInputArray(source: ByteSource, inputs: RowLayout['inputs']): Promise<InputArray> {
  const header = await readNpyHeader(source);
  const shape =
    header.shape.length === 0 || isLoneRow(header.shape, inputs) ? [1, ...header.shape] : header.shape;
  const readBytes = rowReader(source, header, shape);
  const fit = fitRow(shape.slice(1), inputs, rowName(0));
  const columns = inputs.flatMap((input) => input.columns ?? []);
  const decodeCells = columns.length > 0 ? cellDecoder(header, columns) : undefined;
  return {
    count: shape[0],
    fit,
    async read(start: number, count: number): Promise<Float32Array> {
      if (decodeCells) return decodeCells(await readBytes(start, count), start);
      const exact = decodeNumbers(await readBytes(start, count), header);
      const values = exact instanceof Float32Array ? exact : new Float32Array(exact);
      const bad = firstUnusable(exact, values, fit);
      if (bad >= 0) {
        throw unusableValue(
          rowName(start + Math.floor(bad / fit.width)),
          `at position ${bad % fit.width}`,
          exact[bad],
        );
      }
      if (fit.order) for (let row = 0; row < count; row++) reorder(values, row * fit.width, fit.order);
      return values;
    },
  };
}

export async function* npyLabels(
  source: ByteSource,
  classes?: readonly string[],
): AsyncGenerator<LabelBatch> {
  const header = await readNpyHeader(source);
  const shape = header.shape.length === 0 ? [1] : header.shape;
  const readBytes = rowReader(source, header, shape);
  const perRow = sizeOf(shape.slice(1));
  checkDataLimit('rowText', perRow * header.itemBytes);
  const step = batchRows(perRow * header.itemBytes);
  const encoder = new LabelEncoder(classes);
  for (let start = 0; start < shape[0]; start += step) {
    const count = Math.min(step, shape[0] - start);
    const bytes = await readBytes(start, count);
    const flat = isText(header.kind)
      ? decodeNpyTexts(bytes, header)
      : Array.from(decodeNumbers(bytes, header));
    yield encoder.encode(
      Array.from({ length: count }, (_, row) => flat.slice(row * perRow, (row + 1) * perRow)),
    );
  }
}

function firstUnusable(exact: NumericArray, values: Float32Array, { width, integers }: Fit): number {
  for (let i = 0; i < values.length; i++) if (!Number.isFinite(values[i])) return i;
  for (const [start, end] of integers) {
    for (let row = 0; row < values.length; row += width) {
      for (let i = row + start; i < row + end; i++) if (!isUsable(exact[i], true)) return i;
    }
  }
  return -1;
}

/** Reads rows' bytes in row-major order, whichever order the file has. */
function rowReader(
  source: ByteSource,
  header: NpyHeader,
  [rows, ...rowShape]: Shape,
): (start: number, count: number) => Promise<Uint8Array> {
  const { itemBytes } = header;
  const width = sizeOf(rowShape);
  if (rows === 0) throw noRows();
  checkDataLimit('rows', rows);
  checkDataLimit('rowValues', width);
  const rowBytes = width * itemBytes;
  if (!header.fortran || width <= 1) {
    return (start, count) => source.read(header.start + start * rowBytes, count * rowBytes);
  }

  // Here a row is scattered over the whole file, so many are gathered in one pass.
  checkDataLimit('fortranBytes', rows * rowBytes);
  const reversed = rowShape.toReversed();
  const places = offsetsOf(reversed, stridesOf(rowShape).reverse());
  let window = { start: 0, bytes: new Uint8Array() };
  return async (start, count) => {
    if (start < window.start || (start + count - window.start) * rowBytes > window.bytes.length) {
      const held = Math.min(rows - start, Math.max(count, Math.floor(FORTRAN_WINDOW_BYTES / rowBytes)));
      const bytes = new Uint8Array(held * rowBytes);
      for (let column = 0; column < width; column++) {
        const part = await source.read(header.start + (column * rows + start) * itemBytes, held * itemBytes);
        for (let row = 0, to = places[column] * itemBytes; row < held; row++, to += rowBytes) {
          for (let byte = 0; byte < itemBytes; byte++) bytes[to + byte] = part[row * itemBytes + byte];
        }
      }
      window = { start, bytes };
    }
    return window.bytes.subarray(
      (start - window.start) * rowBytes,
      (start + count - window.start) * rowBytes,
    );
  };
}
