import { SurequantError } from '../errors.ts';
import { multiplyFactors } from './factored.ts';
import { floatLevels } from './float.ts';
import type { FloatWeights, IntegerWeights, PowerWeights, QuantizedWeights } from './grid.ts';
import { scaleIndexer } from './integer.ts';
import { powerLevels } from './power.ts';
import { scaleFor } from './scale.ts';

const SCALE_BITS = 32;

/** The float32 values that the weights stand for, as the exported operators compute them. */
export function dequantize(weights: QuantizedWeights): Float32Array {
  switch (weights.kind) {
    case 'integer': {
      const { codes, scales, zeroPoints } = weights;
      const groupOf = scaleIndexer(weights);
      const values = new Float32Array(codes.length);
      // This many codes in a row are certain to share a scale.
      const run = weights.blockSize ? (weights.taps ?? 1) : codes.length / weights.channels;
      for (let start = 0; start < codes.length; start += run) {
        const group = groupOf(start);
        const [scale, zero] = [scales[group], zeroPoints?.[group] ?? 0];
        for (let i = start; i < start + run; i++) values[i] = scale * (codes[i] - zero);
      }
      return values;
    }
    case 'float':
    case 'power': {
      const { codes, scales } = weights;
      const levels = levelsOf(weights);
      const size = codes.length / scales.length;
      return new Float32Array(codes.length).map(
        (_, index) =>
          Math.sign(codes[index]) * levels[Math.abs(codes[index])] * scales[Math.floor(index / size)],
      );
    }
    case 'factored':
      return multiplyFactors(weights);
    case 'sum':
      return weights.orders.map(dequantize).reduce((sum, order) => sum.map((value, i) => value + order[i]));
  }
}

/** The magnitudes that the codes index, before scaling. */
function levelsOf(weights: FloatWeights | PowerWeights): Float32Array {
  return weights.kind === 'float'
    ? floatLevels(weights.format)
    : powerLevels(2 ** (weights.bits - 1) - 1, weights.exponent);
}

/** Integer weights that sum to these; undefined when only a float kernel can run them. */
export function integerTerms(weights: QuantizedWeights): IntegerWeights[] | undefined {
  if (weights.kind === 'integer') return [weights];
  return weights.kind === 'sum' ? [...weights.orders] : undefined;
}

/** The channels of a residue order that hold anything. */
export function keptChannels({ codes, channels, zeroPoints }: IntegerWeights): number[] {
  const fanIn = codes.length / channels;
  return Array.from({ length: channels }, (_, channel) => channel).filter(
    (channel) =>
      zeroPoints || codes.subarray(channel * fanIn, (channel + 1) * fanIn).some((code) => code !== 0),
  );
}

/** The size of the codes at their true width, with their scales and zero points. */
export function packedBits(weights: QuantizedWeights): number {
  if (weights.kind === 'factored') return 8 * (weights.payload.length + weights.mean.byteLength);
  if (weights.kind === 'sum') {
    const [first, ...residues] = weights.orders;
    const maskBits = weights.channels;
    return residues.reduce(
      (sum, order) =>
        sum + maskBits + Math.ceil((packedBits(order) * keptChannels(order).length) / order.channels),
      packedBits(first),
    );
  }
  const zeroPoints = weights.kind === 'integer' ? (weights.zeroPoints?.length ?? 0) : 0;
  const bits = weights.kind === 'integer' && weights.odd ? weights.bits - 1 : weights.bits;
  const { length } = weights.codes;
  const masked =
    weights.kind === 'integer' && weights.sparse
      ? length + bits * dequantize(weights).filter(Boolean).length
      : Infinity;
  return Math.min(length * bits, masked) + zeroPoints * bits + weights.scales.length * SCALE_BITS;
}

/** The same codes, with each channel's values multiplied by a positive factor. */
export function scaleChannels<Weights extends QuantizedWeights>(
  weights: Weights,
  factors: ArrayLike<number>,
): Weights {
  if (weights.kind === 'factored') {
    throw new SurequantError(
      'not_applicable',
      'Decomposed weights have no scale for each channel; list "sparse-decomposition" as the last pass.',
    );
  }
  if (weights.kind === 'sum')
    return { ...weights, orders: weights.orders.map((order) => scaleChannels(order, factors)) };
  const { channels, scales } = weights;
  const count = Math.max(scales.length, channels);
  const spread = new Float32Array(count).map((_, i) =>
    scaleFor(scales[i % scales.length] * factors[Math.floor((i * channels) / count)], 1),
  );
  const points = weights.kind === 'integer' ? weights.zeroPoints : undefined;
  const zeroPoints = points && new Int16Array(count).map((_, i) => points[i % points.length]);
  return { ...weights, scales: spread, ...(zeroPoints && { zeroPoints }) };
}
