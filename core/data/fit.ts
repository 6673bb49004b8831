import { offsetsOf } from '../tensor/indices.ts';
import { type Shape, sameShape, sizeOf, stridesOf } from '../tensor/tensor.ts';
import { invalidData, shown, shownShape } from './faults.ts';
import { checkDataLimit } from './limits.ts';
import type { RowLayout } from './rows.ts';

type Inputs = RowLayout['inputs'];

/** How one array of a file's row lies on the inputs that it feeds. */
export interface Fit {
  /** By input, with every open axis decided. */
  readonly rowShapes: Shape[];
  readonly width: number;
  /** For each of the model's values, its place in the file's row. Absent when they agree. */
  readonly order?: Int32Array;
  /** The spans of the row that take integers. */
  readonly integers: readonly (readonly [start: number, end: number])[];
}

/** The values in a row, unless the data decides that. */
export function fixedWidth(inputs: Inputs): number | undefined {
  if (inputs.some(({ rowShape }) => rowShape.includes(-1))) return undefined;
  return inputs.reduce((width, { rowShape }) => width + sizeOf(rowShape), 0);
}

/** Fits an array of shape `found` to one input, or to several end to end. */
export function fitRow(found: Shape, inputs: Inputs, row: string): Fit {
  const width = sizeOf(found);
  checkDataLimit('rowValues', width);
  const wanted = fixedWidth(inputs);
  const single = inputs.length === 1;
  if (!single && wanted === undefined) {
    throw invalidData(
      `${row} is one array, but the model has several inputs of open length; send each by name, in JSON or .npz.`,
    );
  }
  const declared = single ? inputs[0].rowShape : [wanted ?? 0];
  const match = width === 0 ? undefined : (matchAxes(found, declared) ?? matchRegrouped(found, declared));
  if (!match) {
    const taker = single ? `input ${shown(inputs[0].name)}` : 'the model';
    throw invalidData(
      `${row} has ${width} values${found.length > 1 ? ` shaped ${shownShape(found)}` : ''}, but ${taker} takes ` +
        `${wanted ?? 'some'}${sameShape(declared, [wanted ?? 0]) ? '' : ` shaped ${shownShape(declared)}`}; ` +
        'send rows of that width and shape.',
    );
  }
  const rowShapes = single ? [match.shape] : inputs.map(({ rowShape }) => rowShape);
  const integers: [number, number][] = [];
  let start = 0;
  for (const [index, shape] of rowShapes.entries()) {
    if (inputs[index].integer) integers.push([start, start + sizeOf(shape)]);
    start += sizeOf(shape);
  }
  return { rowShapes, width, order: match.order, integers };
}

/** Whether an array is plainly one row, sent without the axis that counts rows. */
export function isLoneRow(found: Shape, inputs: Inputs): boolean {
  const declared = inputs.length === 1 ? inputs[0].rowShape : [fixedWidth(inputs) ?? 0];
  if (declared.includes(-1)) return found.length === 1;
  if (sizeOf(found) !== sizeOf(declared)) return false;
  return found.length <= 1 || (found.length <= declared.length && matchAxes(found, declared) !== undefined);
}

interface Match {
  readonly shape: Shape;
  readonly order?: Int32Array;
}

/** Axis for axis: as they stand if possible, and only otherwise with the channels at the other end. */
function matchAxes(found: Shape, declared: Shape): Match | undefined {
  if (sameShape(withoutOnes(found), withoutOnes(declared))) return { shape: declared };
  let shape = found;
  while (shape.length > declared.length && shape[0] === 1) shape = shape.slice(1);
  if (shape.length !== declared.length) {
    // A grey image often comes without its channel axis.
    const rest = [...shape];
    const filled = declared.map((extent) => (extent === 1 ? 1 : (rest.shift() ?? 0)));
    return rest.length === 0 && agrees(filled, declared) ? { shape: filled } : undefined;
  }
  if (agrees(shape, declared)) return { shape };
  const axes = [...shape.keys()];
  const strides = stridesOf(shape);
  const moves = [
    [axes.length - 1, ...axes.slice(0, -1)],
    [...axes.slice(1), 0],
  ].filter((move) =>
    agrees(
      move.map((axis) => shape[axis]),
      declared,
    ),
  );
  if (moves.length === 0 || (moves.length === 2 && axes.length > 2)) return undefined;
  const moved = moves[0].map((axis) => shape[axis]);
  return {
    shape: moved,
    order: offsetsOf(
      moved,
      moves[0].map((axis) => strides[axis]),
    ),
  };
}

/** One shape must be the other with neighbouring axes merged; equal sizes alone could hide a transposition. */
function matchRegrouped(found: Shape, declared: Shape): Match | undefined {
  const open = declared.filter((extent) => extent < 0).length;
  const rest = sizeOf(found) / Math.abs(sizeOf(declared));
  if (open > 1 || !Number.isInteger(rest) || (open === 0 && rest !== 1)) return undefined;
  if (open === 1 && withoutOnes(found).length > 1) return undefined;
  const shape = declared.map((extent) => (extent < 0 ? rest : extent));
  const [coarse, fine] = [found, shape]
    .map((each) => stridesOf(withoutOnes(each)))
    .sort((a, b) => a.length - b.length);
  return coarse.every((stride) => fine.includes(stride)) ? { shape } : undefined;
}

function agrees(shape: Shape, declared: Shape): boolean {
  return declared.every((extent, axis) => (extent < 0 ? shape[axis] > 0 : extent === shape[axis]));
}

function withoutOnes(shape: Shape): Shape {
  return shape.filter((extent) => extent !== 1);
}

/** Puts the row that starts at `start` into the model's order. */
export function reorder(values: Float32Array, start: number, order: Int32Array): void {
  const row = values.slice(start, start + order.length);
  for (let i = 0; i < order.length; i++) values[start + i] = row[order[i]];
}
