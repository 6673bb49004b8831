import { broadcastShapes } from '../../../ops/strided.ts';
import { isFloat, type Shape, sizeOf } from '../../../tensor/tensor.ts';
import type { Tape, TapeValue, Use } from '../tape.ts';
import type { Vector } from '../workspace.ts';

/** `MatMul` of two computed values, as in attention. */
export function matrixRule(tape: Tape, { outputs: [{ type, shape }], input }: Use): TapeValue[] | undefined {
  if (!isFloat(type)) return;
  const { workspace } = tape;
  const asMatrices = (slot: TapeValue, ofVector: Shape): TapeValue =>
    slot.shape.length === 1 ? { ...slot, shape: ofVector } : slot;
  const operands = [
    asMatrices(input(0), [1, input(0).shape[0]]),
    asMatrices(input(1), [input(1).shape[0], 1]),
  ];
  const batch = broadcastShapes(operands.map((slot) => slot.shape.slice(0, -2)));
  const [a, b] = operands.map((slot) => tape.arrange(slot, false, [...batch, ...slot.shape.slice(-2)]));
  const [rows, depth] = a.shape.slice(-2);
  const columns = b.shape[b.shape.length - 1];
  const y = tape.slot(shape, false, Boolean(a.gradient ?? b.gradient));
  tape.work += y.stride * depth * (y.gradient ? 3 : 1);

  const forward = workspace.matrixProduct(rows, depth, columns);
  const ofLeft = workspace.matrixProduct(rows, columns, depth);
  const ofRight = workspace.matrixProduct(depth, rows, columns, true);
  const flipped = workspace.scratch(depth * columns);
  const nth = (vector: Vector, size: number, index: number): Vector => vector.part(index * size, size);
  const [sizeA, sizeB, sizeY] = [rows * depth, depth * columns, rows * columns];
  tape.stages.push({
    forward(count: number): void {
      y.value.clear(count * y.stride);
      for (let i = 0; i < count * sizeOf(batch); i++) {
        forward(nth(y.value, sizeY, i), nth(a.value, sizeA, i), nth(b.value, sizeB, i));
      }
    },
    backward(count: number): void {
      for (let i = 0; y.gradient && i < count * sizeOf(batch); i++) {
        const dy = nth(y.gradient, sizeY, i);
        if (b.gradient) ofRight(nth(b.gradient, sizeB, i), nth(a.value, sizeA, i), dy);
        if (!a.gradient) continue;
        workspace.kernels.transposeFloats(flipped.address, b.value.at(i * sizeB), 1, depth, columns);
        ofLeft(nth(a.gradient, sizeA, i), dy, flipped);
      }
    },
  });
  return [y];
}
