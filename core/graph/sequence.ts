import { type Shape, sizeOf } from '../tensor/tensor.ts';
import type { Lengths } from './lengths.ts';
import type { Model, Signature } from './model.ts';

/** Where one input lies in a row of any length. Its elements come first, row-major, and NaN fills the rest. */
export interface Span {
  readonly start: number;
  readonly size: number;
  /** The elements of one step; absent for an input that does not grow with the row. */
  readonly step?: number;
}

type Inputs = readonly { readonly rowShape: Shape }[];

/** Each input's row at this length. */
export function rowShapesAt(inputs: Inputs, { axes }: Pick<Lengths, 'axes'>, length: number): Shape[] {
  return inputs.map(({ rowShape }, i) => (axes[i] < 0 ? rowShape : rowShape.with(axes[i], length)));
}

export function spansOf(inputs: Inputs, lengths: Lengths): Span[] {
  let end = 0;
  return rowShapesAt(inputs, lengths, lengths.longest).map((shape, i) => {
    const [start, size] = [end, sizeOf(shape)];
    end += size;
    return lengths.axes[i] < 0 ? { start, size } : { start, size, step: size / lengths.longest };
  });
}

export function widthOfSpans(spans: readonly Span[]): number {
  return spans.reduce((width, { size }) => width + size, 0);
}

/** The steps of the row that begins at `offset`. */
export function lengthAt(spans: readonly Span[], values: Float32Array, offset: number): number {
  const { start, size, step = 1 } = spans.find((span) => span.step) ?? spans[0];
  let length = 0;
  while (length * step < size && !Number.isNaN(values[offset + start + length * step])) length++;
  return length;
}

/** The length that a signature's own shapes have. */
export function usualLength({ inputs }: { readonly inputs: Inputs }, { axes }: Lengths): number {
  const open = axes.findIndex((axis) => axis >= 0);
  return inputs[open].rowShape[axes[open]];
}

/** A model of rows of any length, as one that takes rows of this length alone, with nothing between their inputs. */
export function atLength<Open extends Pick<Model, 'signature'>>(model: Open, length: number): Open {
  const { lengths, ...signature } = model.signature;
  if (!lengths) return model;
  const inputs = rowShapesAt(signature.inputs, lengths, length).map((rowShape, i) => {
    const { shape } = signature.inputs[i];
    return {
      ...signature.inputs[i],
      rowShape,
      shape: [...shape.slice(0, shape.length - rowShape.length), ...rowShape],
    };
  });
  const width = inputs.reduce((sum, { rowShape }) => sum + sizeOf(rowShape), 0);
  return { ...model, signature: { ...signature, inputs, width } };
}

export function atUsualLength<Open extends Pick<Model, 'signature'>>(model: Open): Open {
  const { signature } = model;
  return signature.lengths ? atLength(model, usualLength(signature, signature.lengths)) : model;
}

/** The signature, taking rows of any length. Its shapes stay those of the usual one. */
export function withLengths(signature: Signature, lengths: Lengths): Signature {
  return { ...signature, lengths, width: widthOfSpans(spansOf(signature.inputs, lengths)) };
}

/** At most how many rows of the usual length these are worth in work, which grows ever faster with the length. */
export function usualRowsIn(signature: Signature, values: Float32Array, count: number): number {
  const { inputs, lengths, width } = signature;
  if (!lengths) return count;
  const [spans, usual] = [spansOf(inputs, lengths), usualLength(signature, lengths)];
  const slope = ((lengths.longestWork ?? 1) - 1) / Math.max(lengths.longest - usual, 1);
  let rows = count;
  for (let row = 0; row < count; row++)
    rows += slope * Math.max(lengthAt(spans, values, row * width) - usual, 0);
  return rows;
}
