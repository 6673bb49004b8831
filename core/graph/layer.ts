import { required } from '../errors.ts';
import type { Attributes } from '../ops/operator.ts';
import { sameBytes } from '../store/bytes.ts';
import { floatTensor, sizeOf, type Tensor } from '../tensor/tensor.ts';
import type { Graph, Node, Origin } from './graph.ts';

/** A weighted node with its parameters: what methods quantize. It stands alone, without its graph. */
export interface Layer {
  readonly name: string;
  readonly kind: 'dense' | 'conv';
  readonly input: string;
  readonly output: string;
  /** `[channels, fanIn]`, or `[channels, inputs per group, ...kernel]`. */
  readonly weight: Tensor<Float32Array>;
  readonly bias: Float32Array;
  readonly channels: number;
  readonly fanIn: number;
  readonly groups: number;
  readonly attributes: Attributes;
  readonly origin: Origin;
}

export function layerOf(graph: Graph, node: Node): Layer {
  const [weight, bias] = node.inputs
    .slice(1)
    .map((name) => required(graph.constants.get(name), `constant ${name}`) as Tensor<Float32Array>);
  return {
    name: node.name,
    kind: node.op === 'Conv' ? 'conv' : 'dense',
    input: node.inputs[0],
    output: node.outputs[0],
    weight,
    bias: bias.data,
    channels: weight.shape[0],
    fanIn: sizeOf(weight.shape.slice(1)),
    groups: Number(node.attributes.group ?? 1),
    attributes: node.attributes,
    origin: required(node.origin, `origin of layer ${node.name}`),
  };
}

export function layersOf(graph: Graph): Layer[] {
  return graph.nodes.filter((node) => node.origin).map((node) => layerOf(graph, node));
}

/** The names of the layers whose weights another layer has too. */
export function tiedLayers(graph: Graph): Set<string> {
  const layers = layersOf(graph);
  const isTied = (layer: Layer): boolean =>
    layers.some((other) => other !== layer && sameBytes(other.weight.data, layer.weight.data));
  return new Set(layers.filter(isTied).map(({ name }) => name));
}

/** Writes the weight, bias, attributes and origin of edited layers back, by name. */
export function withLayers<G extends Graph>(graph: G, layers: Iterable<Layer>): G {
  const edited = new Map(Array.from(layers, (layer) => [layer.name, layer]));
  const constants = new Map(graph.constants);
  const nodes = graph.nodes.map((node) => {
    const layer = edited.get(node.name);
    if (!layer) return node;
    constants.set(node.inputs[1], layer.weight);
    constants.set(node.inputs[2], floatTensor([layer.bias.length], layer.bias));
    return { ...node, attributes: layer.attributes, origin: layer.origin };
  });
  return { ...graph, nodes, constants };
}

/** The axis of a layer's input and output that holds their channels. */
export function channelAxisOf(layer: Pick<Layer, 'kind'>, rank: number): number {
  return layer.kind === 'conv' ? 1 : rank - 1;
}

/** Kernel positions per input channel: 1 for a dense layer. */
export function tapsOf(layer: Layer): number {
  return sizeOf(layer.weight.shape.slice(2));
}

/** The input channel that weight `index` of output channel `channel` multiplies. */
export function inputChannelFinder(layer: Layer): (channel: number, index: number) => number {
  const taps = tapsOf(layer);
  const perGroup = layer.channels / layer.groups;
  return (channel, index) =>
    Math.floor(channel / perGroup) * layer.weight.shape[1] + Math.floor(index / taps);
}
