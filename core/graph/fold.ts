import { floatTensor, type Shape } from '../tensor/tensor.ts';
import { type Affine, affineOf } from './affine.ts';
import type { Graph, Node } from './graph.ts';
import { channelAxisOf, type Layer, layersOf, withLayers } from './layer.ts';
import type { StaticGraph } from './specialize.ts';
import { isTame, LARGEST_GROWTH } from './tame.ts';
import { Wiring } from './wiring.ts';

/** Folds the BatchNormalization and per-channel arithmetic that follow each layer into it. */
export function foldIntoLayers(graph: Graph, shapes: StaticGraph): Graph {
  const wiring = new Wiring(graph);
  const absorbed = new Set<Node>();
  const layers = new Map<string, Layer>();

  for (let layer of layersOf(graph)) {
    const rank = layer.kind === 'conv' ? layer.weight.shape.length : Number(layer.attributes.rank);
    /** The most that the folded factors multiply any value on the way by. */
    let growth = 1;
    for (let next = wiring.soleReader(layer.output); next; next = wiring.soleReader(layer.output)) {
      const keepsRank = shapes.types.get(next.outputs[0])?.shape.length === rank;
      const affine = keepsRank ? affineOf(next, graph, rank) : undefined;
      if (!affine || !variesByChannelOnly(affine.shape, layer, rank)) break;
      const folded = fold(layer, affine);
      growth =
        Math.max(growth, 1) * affine.factor.reduce((most, factor) => Math.max(most, Math.abs(factor)), 0);
      const parameters = [layer, folded].flatMap(({ weight, origin }) => [weight.data, origin.biasMagnitude]);
      if (growth > LARGEST_GROWTH || !isTame(...parameters)) break;
      layer = { ...folded, output: next.outputs[0] };
      absorbed.add(next);
    }
    layers.set(layer.name, layer);
  }

  const nodes = graph.nodes
    .filter((node) => !absorbed.has(node))
    .map((node) => {
      const layer = layers.get(node.name);
      return layer ? { ...node, outputs: [layer.output] } : node;
    });
  return withLayers({ ...graph, nodes }, layers.values());
}

function variesByChannelOnly(shape: Shape, layer: Layer, rank: number): boolean {
  const channelAxis = channelAxisOf(layer, rank) - (rank - shape.length);
  return shape.every((extent, axis) => extent === 1 || (axis === channelAxis && extent === layer.channels));
}

function fold(layer: Layer, affine: Affine): Layer {
  const at = (values: Float64Array, channel: number): number => values[channel % values.length];
  const { factor, offset, offsetMagnitude } = affine;
  const scales = factor.some((value) => value !== 1);
  const { weight, origin, fanIn } = layer;
  const earlier = origin.normalization;
  return {
    ...layer,
    weight: scales
      ? floatTensor(
          weight.shape,
          weight.data.map((value, i) => value * at(factor, Math.floor(i / fanIn))),
        )
      : weight,
    bias: layer.bias.map((value, k) => value * at(factor, k) + at(offset, k)),
    origin: {
      op: origin.op,
      roundings: origin.roundings + affine.roundings,
      biasMagnitude: origin.biasMagnitude.map(
        (value, k) => value * Math.abs(at(factor, k)) + at(offsetMagnitude, k),
      ),
      normalization:
        affine.normalization ??
        (earlier && {
          ...earlier,
          shift: earlier.shift.map((value, k) => value * at(factor, k) + at(offset, k)),
          scale: earlier.scale.map((value, k) => value * at(factor, k)),
        }),
    },
  };
}
