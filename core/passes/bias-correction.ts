import type { Layer } from '../graph/layer.ts';
import { layerMap } from '../graph/linear-map.ts';
import type { QuantizedWeights } from '../grids/grid.ts';
import { dequantize } from '../grids/weights.ts';
import type { Shape } from '../tensor/tensor.ts';

/** `[groups, fanIn]`: the mean input that each weight multiplies, over all positions and with the padding. */
export function meanPerWeight(layer: Layer, input: Shape, meanPerElement: Float32Array): Float32Array {
  const { rows, weightStart, inputs, inputStart, inputBase } = layerMap(layer, input);
  const { channels, groups, fanIn } = layer;
  const groupWeights = (channels / groups) * fanIn;
  const sums = new Float64Array(groups * fanIn);
  for (let row = 0; row < rows; row++) {
    // A group's channels all read the same inputs, so its first stands for them.
    if (weightStart[row] % groupWeights !== 0) continue;
    const start = (weightStart[row] / groupWeights) * fanIn;
    for (let tap = 0; tap < fanIn; tap++) {
      const read = inputs[inputStart[row] + tap];
      if (read >= 0) sums[start + tap] += meanPerElement[inputBase[row] + read];
    }
  }
  return Float32Array.from(sums, (sum) => sum / (rows / channels));
}

/** The bias that cancels the mean error which `weights` add to each channel. */
export function correctBias(layer: Layer, weights: QuantizedWeights, inputMeans: Float32Array): Float32Array {
  const { channels, groups, fanIn, weight } = layer;
  const quantized = dequantize(weights);
  return layer.bias.map((bias, channel) => {
    const means = Math.floor(channel / (channels / groups)) * fanIn;
    let error = 0;
    for (let tap = 0; tap < fanIn; tap++) {
      error +=
        (quantized[channel * fanIn + tap] - weight.data[channel * fanIn + tap]) * inputMeans[means + tap];
    }
    return bias - error;
  });
}
