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
): StaticGraph {
  const layers = layersOf(graph).flatMap((layer) => {
    const quantized = weights.get(layer.name);
    return quantized ? [{ ...layer, weight: floatTensor(layer.weight.shape, dequantize(quantized)) }] : [];
  });
  return withLayers(graph, layers);
}

/** The model's graph for one row, computing with its quantized weights. */
export function simulatedGraph(model: Model): StaticGraph {
  return withDequantized(staticGraphOf(model), model.weights);
}
