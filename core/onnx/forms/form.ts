import { copyStrided } from '../../ops/strided.ts';
import { type DataType, type Shape, type Tensor, tensorOf, zeros } from '../../tensor/tensor.ts';
import type { Writer } from '../writer.ts';

/** Where a layer's weight goes. */
export interface WeightSlot {
  /** The stem of generated names. */
  readonly name: string;
  /** The layer's own: `[channels, …]`. */
  readonly shape: Shape;
  /** The axis that must hold the channels in the file: 1 for MatMul, which takes `[fanIn, channels]`. */
  readonly channelAxis: 0 | 1;
  /** Asks for 8-bit codes as `uint8`, which stand for the same values. */
  readonly unsigned?: boolean;
}

/** Writes nodes that compute the float32 weight as its slot wants it, and returns its name. */
export type WeightForm<Weights> = (writer: Writer, weights: Weights, slot: WeightSlot) => string;

/** Writes nodes that round the float32 `value` to the grid, and returns the result's name. */
export type GridForm<Grid> = (writer: Writer, grid: Grid, value: string) => string;

/** Values in the layer's order, as the tensor that the slot wants. */
export function slotTensor(
  type: DataType,
  values: ArrayLike<number>,
  { shape, channelAxis }: WeightSlot,
): Tensor {
  const tensor = tensorOf(type, shape, values);
  if (channelAxis === 0) return tensor;
  const transposed = zeros({ type, shape: shape.toReversed() });
  copyStrided(tensor.data, transposed.data, transposed.shape, [1, shape[1]]);
  return transposed;
}
