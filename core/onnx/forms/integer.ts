import type { IntegerGrid, IntegerWeights } from '../../grids/grid.ts';
import { type DataType, sizeOf, type Tensor, tensorOf } from '../../tensor/tensor.ts';
import type { Codes } from '../placement.ts';
import type { Writer } from '../writer.ts';
import { slotTensor, type WeightSlot } from './form.ts';

/** No 4-bit type is among them: ONNX Runtime's optimiser fails on 4-bit activations. */
const ACTIVATION_TYPES = [
  { type: 'uint8', min: 0, max: 255 },
  { type: 'int8', min: -128, max: 127 },
  { type: 'uint16', min: 0, max: 65535 },
  { type: 'int16', min: -32768, max: 32767 },
] as const;

/** `allowed` holds the codes to a part of the grid, in place of a clamp before it. */
export function writeIntegerGrid(
  writer: Writer,
  grid: IntegerGrid,
  value: string,
  allowed: Codes = grid,
): string {
  const { scale, zeroPoint, min, max } = grid;
  const holder = ACTIVATION_TYPES.find((type) => type.min <= min && max <= type.max) ?? ACTIVATION_TYPES[3];
  const limit = (role: string, code: number): string =>
    writer.scalar(`${value}.${role}`, scale * (code - zeroPoint));
  const fillsType = min === holder.min && max === holder.max;
  const inRange = fillsType
    ? value
    : writer.add(`${value}.clipped`, 'Clip', [value, limit('lower', min), limit('upper', max)]);
  const parameters = [
    writer.scalar(`${value}.scale`, scale),
    writer.scalar(`${value}.zero_point`, zeroPoint, holder.type),
  ];
  let codes = writer.add(`${value}.codes`, 'QuantizeLinear', [inRange, ...parameters]);
  if (allowed.min > min || allowed.max < max) {
    const ends = [allowed.min, allowed.max].map((code) => writer.scalar(`${value}.end`, code, holder.type));
    codes = writer.add(`${value}.clamped`, 'Clip', [codes, ...ends]);
  }
  return writer.add(`${value}.rounded`, 'DequantizeLinear', [codes, ...parameters]);
}

/** True when a scale covers less than a channel. */
export function isBlocked({ scales, channels }: IntegerWeights): boolean {
  return scales.length > channels;
}

function weightType({ bits }: IntegerWeights): DataType {
  return bits <= 4 ? 'int4' : bits <= 8 ? 'int8' : 'int16';
}

export function writeIntegerWeights(writer: Writer, weights: IntegerWeights, slot: WeightSlot): string {
  if (isBlocked(weights)) return writeBlocked(writer, weights, slot);
  const { codes, scales, zeroPoints } = weights;
  const { name } = slot;
  const signed = weightType(weights);
  const [type, offset] = signed === 'int8' && slot.unsigned ? (['uint8', 128] as const) : [signed, 0];
  const shifted = (tensor: Tensor): Tensor => {
    for (let i = 0; i < tensor.data.length; i++) tensor.data[i] += offset;
    return tensor;
  };
  const shape = scales.length === 1 ? [] : [scales.length];
  const inputs = [
    writer.constant(`${name}.codes`, shifted(slotTensor(type, codes, slot))),
    writer.constant(`${name}.scale`, tensorOf('float32', shape, scales)),
  ];
  // Runtimes' fused 8-bit kernels want a zero point even when it is zero.
  if (signed === 'int8' || zeroPoints) {
    inputs.push(writer.constant(`${name}.zero_point`, shifted(tensorOf(type, shape, zeroPoints ?? []))));
  }
  return writer.add(name, 'DequantizeLinear', inputs, shape.length > 0 ? { axis: slot.channelAxis } : {});
}

/** A convolution's weight is stored flat, since ONNX would repeat its scales for every tap. */
function writeBlocked(writer: Writer, weights: IntegerWeights, slot: WeightSlot): string {
  const { codes, channels, scales, zeroPoints, blockSize = 1, taps = 1 } = weights;
  const { name, shape, channelAxis } = slot;
  const type = weightType(weights);
  const perBlock = { ...slot, shape: [channels, scales.length / channels] };
  const inputs = [
    writer.constant(
      `${name}.codes`,
      slotTensor(type, codes, { ...slot, shape: [channels, sizeOf(shape.slice(1))] }),
    ),
    writer.constant(`${name}.scale`, slotTensor('float32', scales, perBlock)),
  ];
  // Were it left out, ONNX Runtime's conversion of int8 weights to uint8 would add one of the wrong shape.
  if (zeroPoints || type === 'int8') {
    inputs.push(writer.constant(`${name}.zero_point`, slotTensor(type, zeroPoints ?? [], perBlock)));
  }
  const flat = writer.add(name, 'DequantizeLinear', inputs, {
    axis: 1 - channelAxis,
    block_size: blockSize * taps,
  });
  if (shape.length === 2) return flat;
  const extents = writer.constant(`${name}.shape`, tensorOf('int64', [shape.length], shape));
  return writer.add(`${name}.shaped`, 'Reshape', [flat, extents]);
}
