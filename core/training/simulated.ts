import { layersOf, withLayers } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { staticGraphOf } from '../graph/prepare.ts';
import type { StaticGraph } from '../graph/specialize.ts';
import type { QuantizedWeights } from '../grids/grid.ts';
import { dequantize } from '../grids/weights.ts';
import { floatTensor } from '../tensor/tensor.ts';

/** `graph` with these layers' weights replaced by the values that their codes stand for. */
export function withDequantized(
  graph: StaticGraph,
  weights: ReadonlyMap<string, QuantizedWeights>,
  columnFactors?: ReadonlyMap<string, Float32Array | undefined>,
): StaticGraph {
  const layers = layersOf(graph).flatMap((layer) => {
    const quantized = weights.get(layer.name);
    if (!quantized) return [];
    const [values, factors] = [dequantize(quantized), columnFactors?.get(layer.name)];
    for (let i = 0; factors && i < values.length; i++) values[i] *= factors[i % layer.fanIn];
    return [{ ...layer, weight: floatTensor(layer.weight.shape, values) }];
  });
  return withLayers(graph, layers);
}

/** The model's graph for one row, computing with its quantized weights. */
export function simulatedGraph(model: Model): StaticGraph {
  return withDequantized(staticGraphOf(model), model.weights);
}
