import { type NumericArray, type Shape, sameShape, sizeOf } from '../tensor/tensor.ts';
import { allInputs, check, checkSameType, describe, floatInput, inputOf, numberAttribute } from './call.ts';
import type { Call, Operator } from './operator.ts';
import { broadcastShapes, broadcastStrides, checkBroadcastsTo, combine, forEachRun } from './strided.ts';

/** `rows × depth` times `depth × columns`, with each operand's step along its two axes. */
interface Product {
  readonly rows: number;
  readonly depth: number;
  readonly columns: number;
  readonly left: readonly [row: number, depth: number];
  readonly right: readonly [depth: number, column: number];
}

/** Sums in double precision, starting from `bias` where there is one, and rounds once. */
function multiply(
  product: Product,
  a: NumericArray,
  b: NumericArray,
  output: NumericArray,
  bias?: NumericArray,
): void {
  const { rows, depth, columns } = product;
  const [rowStep, leftStep] = product.left;
  const [rightStep, columnStep] = product.right;
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      let sum = bias ? bias[column] : 0;
      for (let k = 0, i = row * rowStep, j = column * columnStep; k < depth; k++) {
        sum += a[i] * b[j];
        i += leftStep;
        j += rightStep;
      }
      output[row * columns + column] = sum;
    }
  }
}

function productOf(a: Shape, b: Shape, transposeA = false, transposeB = false): Product {
  const [rows, depth] = transposeA ? a.toReversed() : a;
  const [rightDepth, columns] = transposeB ? b.toReversed() : b;
  const fit = a.length === 2 && b.length === 2 && depth === rightDepth;
  check(fit, `the matrices ${describe(a)} and ${describe(b)} cannot be multiplied`);
  const left = transposeA ? ([1, rows] as const) : ([depth, 1] as const);
  return { rows, depth, columns, left, right: transposeB ? [1, depth] : [columns, 1] };
}

function gemmProduct(call: Call): Product {
  const { transA, transB } = call.attributes;
  return productOf(floatInput(call, 0).shape, floatInput(call, 1).shape, Boolean(transA), Boolean(transB));
}

const Gemm: Operator = {
  traits: ['weighted', 'summing'],
  arity: [2, 3],
  attributes: { alpha: 'float', beta: 'float', transA: 'int', transB: 'int' },
  infer(call) {
    const { rows, columns } = gemmProduct(call);
    if (call.inputs[2]) checkBroadcastsTo(floatInput(call, 2).shape, [rows, columns]);
    return [{ type: 'float32', shape: [rows, columns] }];
  },
  forward(call, [output]) {
    multiply(gemmProduct(call), inputOf(call, 0).data, inputOf(call, 1).data, output.data);
    const [alpha, beta] = ['alpha', 'beta'].map((name) => numberAttribute(call.attributes, name, 1));
    const addend = call.inputs[2];
    if (addend) combine(output, addend, output, (sum, c) => alpha * sum + beta * c);
    else combine(output, output, output, (sum) => alpha * sum);
  },
  work: (call, [output]) => sizeOf(output.shape) * gemmProduct(call).depth,
};

/** A vector operand counts as one row on the left and one column on the right. */
function batchedProduct(call: Call): { product: Product; batches: Shape[] } {
  const [a, b] = allInputs(call).map(({ shape }) => shape);
  const left = a.length === 1 ? [1, a[0]] : a.slice(-2);
  const right = b.length === 1 ? [b[0], 1] : b.slice(-2);
  return { product: productOf(left, right), batches: [a.slice(0, -2), b.slice(0, -2)] };
}

const MatMul: Operator = {
  traits: ['weighted', 'summing'],
  arity: [2, 2],
  infer(call) {
    const [a, b] = allInputs(call);
    checkSameType([a, b]);
    const { product, batches } = batchedProduct(call);
    const shape = broadcastShapes(batches);
    if (a.shape.length > 1) shape.push(product.rows);
    if (b.shape.length > 1) shape.push(product.columns);
    return [{ type: a.type, shape }];
  },
  forward(call, [output]) {
    const [a, b] = allInputs(call);
    const { product, batches } = batchedProduct(call);
    const { rows, depth, columns } = product;
    const batch = broadcastShapes(batches);
    const strides = batches.map((shape) => broadcastStrides(shape, batch));
    forEachRun(batch, strides, (start, length, offsets, steps) => {
      for (let i = 0; i < length; i++) {
        const left = a.data.subarray((offsets[0] + i * steps[0]) * rows * depth);
        const right = b.data.subarray((offsets[1] + i * steps[1]) * depth * columns);
        multiply(product, left, right, output.data.subarray((start + i) * rows * columns));
      }
    });
  },
  work: (call, [output]) => sizeOf(output.shape) * batchedProduct(call).product.depth,
};

function denseProduct(call: Call): Product {
  const { shape } = floatInput(call, 0);
  return productOf([sizeOf(shape.slice(0, -1)), ...shape.slice(-1)], floatInput(call, 1).shape, false, true);
}

/** Our own: x `[..., K]`, weight `[N, K]` and bias `[N]`. `rank` is that of x, for the export. */
const Dense: Operator = {
  traits: ['weighted'],
  arity: [2, 3],
  attributes: { rank: 'int' },
  infer(call) {
    const { columns } = denseProduct(call);
    check(sameShape(call.inputs[2]?.shape ?? [columns], [columns]), `its bias must hold ${columns} values`);
    return [{ type: 'float32', shape: inputOf(call, 0).shape.with(-1, columns) }];
  },
  forward(call, [output]) {
    multiply(
      denseProduct(call),
      inputOf(call, 0).data,
      inputOf(call, 1).data,
      output.data,
      call.inputs[2]?.data,
    );
  },
  work: (call, [output]) => sizeOf(output.shape) * denseProduct(call).depth,
};

export const MATRIX: Record<string, Operator> = { Dense, Gemm, MatMul };
