import { layersOf, withLayers } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';

/** The model with its quantizers taken out, except for those of the layers and values named. */
export function bypassed(
  model: Model,
  layers: readonly string[] = [],
  values: readonly string[] = [],
): Model {
  const restored = layersOf(model.graph)
    .filter(({ name }) => !layers.includes(name))
    .map((layer) => ({ ...layer, bias: model.floatBiases?.get(layer.name) ?? layer.bias }));
  return {
    ...model,
    graph: withLayers(model.graph, restored),
    weights: new Map([...model.weights].filter(([name]) => layers.includes(name))),
    activations: new Map([...model.activations].filter(([value]) => values.includes(value))),
  };
}
