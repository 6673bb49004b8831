import { channelGrouping } from '../graph/grouping.ts';
import { type Layer, tapsOf } from '../graph/layer.ts';
import type { QuantizedWeights } from '../grids/grid.ts';
import { dequantize } from '../grids/weights.ts';
import { forEachTap, windowOf } from '../ops/window.ts';
import { free } from '../store/release.ts';
import { type Shape, sizeOf } from '../tensor/tensor.ts';

/**
 * `[groups, fanIn]`: the mean input that each weight multiplies, over all positions and with the padding.
 * `means` has one entry for each of the input's channels, or for each of its elements.
 */
export function meanPerWeight(layer: Layer, input: Shape, means: Float32Array): Float32Array {
  const { span, count: channels } = channelGrouping(layer, input);
  const taps = tapsOf(layer);
  const sums = new Float64Array(channels * taps);
  const addTap = (tap: number, sources: Int32Array): void => {
    const inside = sources.filter((source) => source >= 0);
    // Several planes share a channel in a fixed batch, or along the leading axes of a dense layer's input.
    const planes = means.length === channels ? channels : sizeOf(input) / span;
    for (let plane = 0; plane < planes; plane++) {
      let sum = 0;
      if (means.length === channels) sum = means[plane] * inside.length;
      else for (const source of inside) sum += means[plane * span + source];
      sums[(plane % channels) * taps + tap] += sum / ((sources.length * planes) / channels);
    }
  };
  if (layer.kind === 'dense') addTap(0, Int32Array.of(0));
  else forEachTap(windowOf(layer.attributes, input.slice(2), layer.weight.shape.slice(2)), addTap);
  return Float32Array.from(sums);
}

/** The bias that cancels the mean error which `weights` add to each channel. */
export function correctBias(layer: Layer, weights: QuantizedWeights, inputMeans: Float32Array): Float32Array {
  const { channels, groups, fanIn, weight } = layer;
  const quantized = dequantize(weights);
  const corrected = layer.bias.map((bias, channel) => {
    const means = Math.floor(channel / (channels / groups)) * fanIn;
    let error = 0;
    for (let tap = 0; tap < fanIn; tap++) {
      error +=
        (quantized[channel * fanIn + tap] - weight.data[channel * fanIn + tap]) * inputMeans[means + tap];
    }
    return bias - error;
  });
  free(quantized);
  return corrected;
}
