import { pointwiseOf, shapeOf } from '../../graph/call.ts';
import type { Graph, Node } from '../../graph/graph.ts';
import { type Layer, layersOf, tapsOf } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import { partsOf } from '../../grids/scale.ts';
import { hasTrait } from '../../ops/table.ts';
import { floatTensor } from '../../tensor/tensor.ts';
import { type LinkWithPath, linksThrough } from '../dfq/links.ts';
import type { Filter } from './mixture.ts';

export interface ProducerAndConsumers extends LinkWithPath {
  /** False when the channels are tied to a depthwise or grouped layer, or to a fixed shape. */
  readonly prunable: boolean;
  /** True when no activation or maximum lies on the way. */
  readonly linear: boolean;
}

/** The layers whose channels only feed other layers, which can therefore make up for them. */
export function pairingsOf(model: Model, names: readonly string[]): ProducerAndConsumers[] {
  const graph = staticGraphOf(model);
  const isActivation = (node: Node): boolean =>
    graph.types.has(node.outputs[0]) && pointwiseOf(graph, node)?.clamp !== undefined;
  const flattens = ({ op, inputs, outputs }: Node): boolean =>
    op === 'Reshape' &&
    shapeOf(graph, outputs[0]).length === 2 &&
    shapeOf(graph, outputs[0])[0] === shapeOf(graph, inputs[0])[0];
  const grouped = new Set(layersOf(graph).flatMap((layer) => (layer.groups > 1 ? [layer.name] : [])));
  // A Shape node is gone from the static graph, yet would pass the new channel count on.
  const isMeasured = (link: LinkWithPath): boolean =>
    model.graph.nodes.some(({ op, inputs }) => op === 'Shape' && link.values.has(inputs[0])) &&
    !link.path.some(flattens);
  return linksThrough(model, names, isActivation).map((link) => ({
    ...link,
    linear: link.path.every(({ op }) => hasTrait(op, 'linear')),
    prunable:
      ![link.producer, ...link.consumers.map(({ layer }) => layer)].some((name) => grouped.has(name)) &&
      link.path.every(
        (node) => hasTrait(node.op, 'shape-free') || flattens(node) || pointwiseOf(graph, node),
      ) &&
      !isMeasured(link),
  }));
}

/** A Reshape on a pruned path names the old size, so it becomes the Flatten that it amounts to. */
export function withFlattens(graph: Graph, { path }: ProducerAndConsumers): Graph {
  const names = new Set(path.flatMap((node) => (node.op === 'Reshape' ? [node.name] : [])));
  const nodes = graph.nodes.map((node) =>
    names.has(node.name) ? { ...node, op: 'Flatten', inputs: [node.inputs[0]], attributes: {} } : node,
  );
  return { ...graph, nodes };
}

export function filtersOf({ weight, channels, bias, origin: { normalization } }: Layer): Filter[] {
  return partsOf(weight.data, channels).map((weights, k) => ({
    weights,
    bias: bias[k],
    gain: normalization ? normalization.scale[k] / normalization.deviation[k] : 1,
  }));
}

/** The channels whose filters were largest before folding, in their old order. */
export function strongestChannels(
  filters: readonly Filter[],
  count: number,
  criterion: 'l1' | 'l2',
): number[] {
  const power = criterion === 'l1' ? 1 : 2;
  const sizes = filters.map(
    ({ weights, gain }) => weights.reduce((sum, weight) => sum + Math.abs(weight / gain) ** power, 0) || 0,
  );
  return [...sizes.keys()]
    .sort((a, b) => sizes[b] - sizes[a])
    .slice(0, count)
    .sort((a, b) => a - b);
}

export function withOutputs(layer: Layer, kept: readonly number[]): Layer {
  const { weight, fanIn, origin } = layer;
  const pick = (values: Float32Array): Float32Array => Float32Array.from(kept, (channel) => values[channel]);
  const data = new Float32Array(kept.length * fanIn).map(
    (_, i) => weight.data[kept[Math.floor(i / fanIn)] * fanIn + (i % fanIn)],
  );
  const norms = origin.normalization;
  const normalization = norms && {
    shift: pick(norms.shift),
    scale: pick(norms.scale),
    mean: pick(norms.mean),
    deviation: pick(norms.deviation),
  };
  return {
    ...layer,
    channels: kept.length,
    weight: floatTensor(weight.shape.with(0, kept.length), data),
    bias: pick(layer.bias),
    origin: { ...origin, biasMagnitude: pick(origin.biasMagnitude), normalization },
  };
}

/**
 * Drops the inputs that read pruned channels, after adding their weights to those of the `kept` channels
 * in the shares of `mixtures`. Behind a Flatten, a channel is several inputs, which are matched in order.
 * With the mean input of each weight, the bias takes up what the change does to the mean output.
 */
export function withInputs(
  layer: Layer,
  channelOf: Int32Array,
  kept: readonly number[],
  mixtures: ReadonlyMap<number, Float64Array>,
  means?: Float32Array,
): Layer {
  const taps = tapsOf(layer);
  const columnsOf = (channel: number): number[] =>
    [...channelOf.keys()].flatMap((input) =>
      channelOf[input] === channel ? Array.from({ length: taps }, (_, tap) => input * taps + tap) : [],
    );
  const targets = kept.map(columnsOf);
  const rows = partsOf(layer.weight.data, layer.channels).map((row) => new Float64Array(row));
  for (const [channel, mixture] of mixtures) {
    const sources = columnsOf(channel);
    for (const row of rows) {
      for (let i = 0; i < targets.length; i++) {
        for (let n = 0; n < sources.length; n++) row[targets[i][n]] += mixture[i] * row[sources[n]];
      }
    }
  }
  const columns = targets.flat().sort((a, b) => a - b);
  const fanIn = columns.length;
  const data = new Float32Array(layer.channels * fanIn).map(
    (_, i) => rows[Math.floor(i / fanIn)][columns[i % fanIn]],
  );
  const meanOutputs = (weights: Float32Array, columnAt: (i: number) => number): number[] =>
    partsOf(weights, layer.channels).map((row) =>
      row.reduce((sum, weight, i) => sum + weight * (means?.[columnAt(i)] ?? 0), 0),
    );
  const [before, after] = [meanOutputs(layer.weight.data, (i) => i), meanOutputs(data, (i) => columns[i])];
  const bias = layer.bias.map((value, k) => value + before[k] - after[k]);
  return { ...layer, fanIn, bias, weight: floatTensor(layer.weight.shape.with(1, fanIn / taps), data) };
}
