import { required } from '../errors.ts';
import { hasTrait } from '../ops/table.ts';
import { offsetsOf } from '../tensor/indices.ts';
import { floatTensor, type Shape, sizeOf } from '../tensor/tensor.ts';
import { copyMapOf, pointwiseOf, shapeOf } from './call.ts';
import type { Graph, Node } from './graph.ts';
import { channelGrouping, forEachOverlap, type Grouping, groupOf } from './grouping.ts';
import { channelAxisOf, type Layer, layerOf, layersOf, tapsOf, withLayers } from './layer.ts';
import type { Model } from './model.ts';
import { staticGraphOf } from './prepare.ts';
import type { StaticGraph } from './specialize.ts';
import { poolingOf } from './taps.ts';
import { Wiring } from './wiring.ts';

/** Marks an element, or an input channel, that is a constant zero. */
const NO_CHANNEL = -1;

/** The producer's channel behind each group of a value's `size` elements, or −1. */
export interface ChannelMap extends Grouping {
  readonly size: number;
  readonly channels: Int32Array;
}

/** The same for each element. */
export function channelsByElement(map: ChannelMap): Int32Array {
  return new Int32Array(map.size).map((_, element) => map.channels[groupOf(map, element)]);
}

/**
 * A layer whose output reaches nothing but other layers, through operators that commute with a
 * positive factor per channel. Its channels can be rescaled without changing the model's function.
 */
export interface ChannelLink {
  readonly producer: string;
  /** Each value on the way, starting with the producer's output. */
  readonly values: ReadonlyMap<string, ChannelMap>;
  /** `channelOf` gives the producer's channel behind each of the consumer's input channels, or −1. */
  readonly consumers: readonly { readonly layer: string; readonly channelOf: Int32Array }[];
}

/** With `pastCaps` it also goes through a ReLU6, whose cap then moves with the factor. That is not exact. */
export function channelLinksOf(model: Pick<Model, 'graph' | 'signature'>, pastCaps = false): ChannelLink[] {
  const graph = staticGraphOf(model);
  const wiring = new Wiring(graph, [model.signature.logits]);
  return layersOf(graph).flatMap((layer) => {
    const shape = shapeOf(graph, layer.output);
    const own = {
      ...channelGrouping(layer, shape),
      size: sizeOf(shape),
      channels: offsetsOf([layer.channels], [1]),
    };
    const values = new Map<string, ChannelMap>([[layer.output, own]]);
    const consumers: ChannelLink['consumers'][number][] = [];
    for (const [value, map] of values) {
      if (wiring.isExposed(value)) return [];
      for (const reader of wiring.readers(value)) {
        if (reader.origin) {
          const channelOf = channelsBehind(
            channelGrouping(layerOf(graph, reader), shapeOf(graph, value)),
            map,
          );
          if (!channelOf) return [];
          consumers.push({ layer: reader.name, channelOf });
        } else {
          const isCap =
            pastCaps && reader.inputs[0] === value && pointwiseOf(graph, reader)?.clamp?.[0] === 0;
          const next = isCap ? map : passThrough(graph, reader, value, map);
          if (!next) return [];
          values.set(reader.outputs[0], next);
        }
      }
    }
    return consumers.length > 0 ? [{ producer: layer.name, values, consumers }] : [];
  });
}

/** The channel of each element of a layer's input or output. */
export function channelIndices(layer: Pick<Layer, 'kind'>, shape: Shape): Int32Array {
  const channelAxis = channelAxisOf(layer, shape.length);
  return offsetsOf(
    shape,
    shape.map((_, axis) => Number(axis === channelAxis)),
  );
}

/** The one channel behind each of the `groups` of a value, or −1. Undefined when a group mixes two. */
export function channelsBehind(groups: Grouping, map: ChannelMap): Int32Array | undefined {
  const behind = new Int32Array(groups.count).fill(NO_CHANNEL);
  let mixed = false;
  forEachOverlap(groups, map, map.size, (group, entry) => {
    const channel = map.channels[entry];
    if (channel === NO_CHANNEL) return;
    mixed ||= behind[group] !== NO_CHANNEL && behind[group] !== channel;
    behind[group] = channel;
  });
  return mixed ? undefined : behind;
}

function passThrough(graph: StaticGraph, node: Node, value: string, map: ChannelMap): ChannelMap | undefined {
  if (node.inputs[0] !== value || node.outputs.slice(1).some(Boolean)) return undefined;
  if (hasTrait(node.op, 'shape-only') || pointwiseOf(graph, node)?.homogeneous) return map;

  const pooling = poolingOf(graph, node);
  if (pooling) {
    const [count, span] = [map.size / pooling.inputPositions, pooling.windows.length];
    const channels = channelsBehind({ span: pooling.inputPositions, count }, map);
    return channels && { span, count, size: span * count, channels };
  }

  const copies = copyMapOf(graph, node);
  const [first, ...others] = copies?.sources ?? [];
  const isZero = (name: string): boolean => graph.constants.get(name)?.data.every((x) => x === 0) ?? false;
  if (!copies || first?.value !== value || !others.every((other) => isZero(other.value))) return undefined;
  const channels = copies.outputs[0].map((origin) => {
    const element = origin - first.start;
    return element >= 0 && element < map.size ? map.channels[groupOf(map, element)] : NO_CHANNEL;
  });
  return { span: 1, count: channels.length, size: channels.length, channels };
}

interface Rescaling {
  /** Overwrites the weights. For a model fresh from the store, whose arrays nothing else shares. */
  readonly inPlace?: boolean;
}

/** Divides the producer's channels by positive `scales` and multiplies its consumers' weights to match. */
export function rescaleGraph<G extends Graph>(
  graph: G,
  link: ChannelLink,
  scales: Float32Array,
  { inPlace }: Rescaling = {},
): G {
  const layers = new Map(layersOf(graph).map((layer) => [layer.name, layer]));
  const editable = (name: string): Layer => {
    const layer = required(layers.get(name), `layer ${name}`);
    const { weight, origin } = layer;
    return {
      ...layer,
      weight: inPlace ? weight : floatTensor(weight.shape, weight.data.slice()),
      origin: { ...origin, roundings: origin.roundings + 1 },
    };
  };

  const divided = (values: Float32Array): Float32Array =>
    values.map((value, channel) => value / scales[channel]);
  const producer = editable(link.producer);
  for (let channel = 0, i = 0, { data } = producer.weight; channel < producer.channels; channel++) {
    for (const end = i + producer.fanIn; i < end; i++) data[i] /= scales[channel];
  }
  const { normalization, biasMagnitude } = producer.origin;
  const origin = {
    ...producer.origin,
    biasMagnitude: divided(biasMagnitude),
    normalization: normalization && {
      ...normalization,
      shift: divided(normalization.shift),
      scale: divided(normalization.scale),
    },
  };
  const consumers = link.consumers.map(({ layer, channelOf }) => {
    const consumer = editable(layer);
    const { channels, groups, weight } = consumer;
    const [inputs, taps, { data }] = [weight.shape[1], tapsOf(consumer), weight];
    const factors = Float32Array.from(channelOf, (channel) => scales[channel] ?? 1);
    for (let channel = 0, i = 0; channel < channels; channel++) {
      const first = Math.floor(channel / (channels / groups)) * inputs;
      for (let input = first; input < first + inputs; input++) {
        for (const end = i + taps; i < end; i++) data[i] *= factors[input];
      }
    }
    return consumer;
  });
  return withLayers(graph, [{ ...producer, bias: divided(producer.bias), origin }, ...consumers]);
}

/** `rescaleGraph` for a model that is not yet quantized, recorded so that its rungs can be certified. */
export function rescaleChannels(
  model: Model,
  link: ChannelLink,
  scales: Float32Array,
  how?: Rescaling,
): Model {
  const earlier = model.channelScales.get(link.producer);
  const total = scales.map((scale, channel) => scale * (earlier?.[channel] ?? 1));
  return {
    ...model,
    graph: rescaleGraph(model.graph, link, scales, how),
    channelScales: new Map(model.channelScales).set(link.producer, total),
  };
}
