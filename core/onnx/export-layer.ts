import type { Node } from '../graph/graph.ts';
import type { Layer } from '../graph/layer.ts';
import type { Grid, QuantizedWeights } from '../grids/grid.ts';
import { largestMagnitude } from '../grids/scale.ts';
import { roundToEven } from '../tensor/scalar.ts';
import { floatTensor, tensorOf } from '../tensor/tensor.ts';
import { slotTensor, type WeightSlot } from './forms/form.ts';
import { isBlocked } from './forms/integer.ts';
import { writeWeights } from './forms/table.ts';
import type { Writer } from './writer.ts';

/** Leaves half of an int32 accumulator to the products. */
const LARGEST_BIAS_CODE = 2 ** 30;

export interface LayerPrecision {
  readonly weights?: QuantizedWeights;
  readonly input?: Grid;
  /** Stores 8-bit weights as uint8, whose slower kernels never saturate. */
  readonly unsigned: boolean;
  readonly output?: Grid;
  readonly isClamped: boolean;
}

interface IntegerBias {
  readonly codes: Float64Array;
  readonly scales: Float32Array;
}

/** How far a layer's outputs may move, so that it can run in integers. */
function toleranceOf({ bias }: Layer, output?: Grid): number {
  return output?.kind === 'integer' ? output.scale / 8 : largestMagnitude(bias) / 256;
}

/**
 * A channel that training has all but switched off has so small a scale that its bias overflows the
 * accumulator. Its weights hardly count beside that bias, so they are rounded again on a wider scale.
 */
function withRoomForBias(layer: Layer, precision: LayerPrecision): LayerPrecision {
  const { weights, input, output } = precision;
  const { bias, channels, fanIn } = layer;
  if (weights?.kind !== 'integer' || input?.kind !== 'integer') return precision;
  if (isBlocked(weights) || weights.scales.length !== channels) return precision;
  const scales = weights.scales.map((scale, channel) => {
    const overflows = Math.abs(bias[channel]) > LARGEST_BIAS_CODE * scale * input.scale;
    return overflows ? (2 * Math.abs(bias[channel])) / (LARGEST_BIAS_CODE * input.scale) : scale;
  });
  if (scales.every((scale, channel) => scale === weights.scales[channel])) return precision;
  const codes = weights.codes.slice();
  const largestInput = input.scale * (input.max - input.min);
  for (const [channel, scale] of scales.entries()) {
    const [before, zero] = [weights.scales[channel], weights.zeroPoints?.[channel] ?? 0];
    let moved = 0;
    for (let i = channel * fanIn; scale !== before && i < (channel + 1) * fanIn; i++) {
      const value = before * (codes[i] - zero);
      codes[i] = zero + roundToEven(value / scale);
      moved += Math.abs(value - scale * (codes[i] - zero));
    }
    if (moved * largestInput > toleranceOf(layer, output)) return precision;
  }
  return { ...precision, weights: { ...weights, codes, scales } };
}

/** The bias in units of the layer's accumulator, when an integer kernel would run it faithfully. */
function integerBias(layer: Layer, { weights, input, output }: LayerPrecision): IntegerBias | undefined {
  const { bias, kind } = layer;
  if (weights?.kind !== 'integer' || input?.kind !== 'integer' || isBlocked(weights)) return undefined;
  if (weights.bits <= 4 || input.bits < 8) return undefined;
  // ONNX Runtime fuses such a convolution, and its kernel then refuses to run.
  if (kind === 'conv' && new Set(weights.zeroPoints).size > 1) return undefined;

  const scales = weights.scales.map((scale) => scale * input.scale);
  const scaleOf = (channel: number): number => scales[channel % scales.length];
  const codes = Float64Array.from(bias, (value, channel) => roundToEven(value / scaleOf(channel)));
  const tolerance = toleranceOf(layer, output);
  const isFaithful = (code: number, channel: number): boolean =>
    Math.abs(code) <= LARGEST_BIAS_CODE && Math.abs(code * scaleOf(channel) - bias[channel]) <= tolerance;
  return codes.every(isFaithful) ? { codes, scales } : undefined;
}

function writeIntegerBias(writer: Writer, name: string, { codes, scales }: IntegerBias): string {
  const perChannel = scales.length > 1;
  const inputs = [
    writer.constant(`${name}.codes`, tensorOf('int32', [codes.length], codes)),
    writer.constant(`${name}.scale`, floatTensor(perChannel ? [scales.length] : [], scales)),
  ];
  return writer.add(name, 'DequantizeLinear', inputs, perChannel ? { axis: 0 } : {});
}

/**
 * ONNX Runtime quantizes the float weight and bias of any Conv or Gemm that stands between a DQ and
 * a Q, clipping what does not fit. The maximum of one tensor is that tensor, and keeps them apart.
 */
export function fenced(writer: Writer, value: string): string {
  return writer.add(`${value}.kept`, 'Max', [value]);
}

function writeWeight(writer: Writer, { weight }: Layer, slot: WeightSlot, precision: LayerPrecision): string {
  const { weights, input } = precision;
  if (!weights)
    return writer.constant(
      slot.name,
      slot.channelAxis === 0 ? weight : slotTensor('float32', weight.data, slot),
    );
  const name = writeWeights(writer, weights, { ...slot, unsigned: precision.unsigned });
  // ONNX Runtime would hand block scales to an int8 kernel that takes one scale per channel.
  return input && weights.kind === 'integer' && isBlocked(weights) ? fenced(writer, name) : name;
}

/** Writes a layer that reads `input`, and returns the name of its output. */
export function writeLayer(writer: Writer, layer: Layer, input: string, asked: LayerPrecision): string {
  const { name, weight, bias, channels } = layer;
  const precision = withRoomForBias(layer, asked);
  const op = layer.kind === 'conv' ? 'Conv' : layer.attributes.rank === 2 ? 'Gemm' : 'MatMul';
  const slot = { name: `${name}.weight`, shape: weight.shape, channelAxis: op === 'MatMul' ? 1 : 0 } as const;
  const weightName = writeWeight(writer, layer, slot, precision);
  const attributes: Node['attributes'] = { Conv: layer.attributes, Gemm: { transB: 1 }, MatMul: {} }[op];
  const product = (output: string, ...addend: string[]): string =>
    writer.addNode({ name, op, inputs: [input, weightName, ...addend], outputs: [output], attributes })[0];

  const integer = integerBias(layer, precision);
  const staysApart = precision.input !== undefined && !integer;
  if (bias.every((value) => value === 0)) {
    return staysApart ? fenced(writer, product(`${name}.product`)) : product(layer.output);
  }
  if (staysApart) {
    // An optimiser would fold an Add back into the layer, and there round or clip the bias.
    const shape = [channels, ...weight.shape.slice(2).map(() => 1)];
    const negated = writer.constant(
      `${name}.negated_bias`,
      floatTensor(
        shape,
        bias.map((value) => -value),
      ),
    );
    return writer.add(layer.output, 'Sub', [product(`${name}.product`), negated]);
  }
  if (integer && op !== 'MatMul') {
    const integerName = writeIntegerBias(writer, `${name}.bias`, integer);
    // Before a clamp that no quantizer follows, ONNX Runtime would fuse the two into a float kernel.
    const needsFence = op === 'Gemm' && precision.isClamped && !precision.output;
    return needsFence
      ? fenced(writer, product(`${name}.product`, integerName))
      : product(layer.output, integerName);
  }
  const floatBias = writer.constant(`${name}.bias`, floatTensor([channels], bias));
  if (op !== 'MatMul') return product(layer.output, floatBias);
  return writer.add(layer.output, 'Add', [product(`${name}.product`), floatBias]);
}
