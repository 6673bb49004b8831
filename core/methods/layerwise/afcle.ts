import { requireUnquantized } from '../../calibration/source.ts';
import { required } from '../../errors.ts';
import { shapeOf } from '../../graph/call.ts';
import { type ChannelLink, rescaleChannels, rescaleGraph } from '../../graph/channel-links.ts';
import type { Graph, Node } from '../../graph/graph.ts';
import { type Layer, layersOf } from '../../graph/layer.ts';
import { type Model, withFindings } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import type { StaticGraph } from '../../graph/specialize.ts';
import { namerFor, Wiring } from '../../graph/wiring.ts';
import type { Ref } from '../../store/store.ts';
import { SCALAR_WORK, type Task } from '../../tasks/task.ts';
import { clamp } from '../../tensor/scalar.ts';
import { floatTensor } from '../../tensor/tensor.ts';
import { equalizer } from '../dfq/equalizer.ts';
import { linksThrough } from '../dfq/links.ts';

export const EQUALIZING_SCOPES = ['none', 'unbranched', 'all'] as const;
export type EqualizingScope = (typeof EQUALIZING_SCOPES)[number];

/** The paper bounds the mean scale of a sweep, in which opposite changes can hide; this bounds each. */
const TOLERANCE = 1e-3;
const MOST_SWEEPS = 300;
const MOST_SCALE = 2 ** 24;

/** The layers that a value is computed from with no other layer between. */
function layersBehind(wiring: Wiring, value: string): string[] {
  const reached = new Set([value]);
  const layers: string[] = [];
  for (const name of reached) {
    const node = wiring.producer(name);
    if (node?.origin) layers.push(node.name);
    else for (const input of node?.inputs ?? []) reached.add(input);
  }
  return layers;
}

/** Neighbouring layers between which a scale does not cancel, and so needs buffers. */
function bufferedPairs(
  graph: StaticGraph,
  free: readonly Layer[],
  linked: readonly ChannelLink[],
  reach: EqualizingScope,
): ChannelLink[] {
  const wiring = new Wiring(graph);
  const behind = new Map(layersOf(graph).map(({ name, input }) => [name, layersBehind(wiring, input)]));
  const links = new Map<string, ChannelLink['consumers'][number][]>();
  for (const consumer of free) {
    const sources = behind.get(consumer.name) ?? [];
    const producer = free.findLast(({ name }) => sources.includes(name));
    if (!producer || producer.channels !== consumer.weight.shape[1] * consumer.groups) continue;
    const isTaken = linked.some(
      (link) =>
        link.producer === producer.name || link.consumers.some(({ layer }) => layer === consumer.name),
    );
    const readers = [...behind.values()].filter((names) => names.includes(producer.name));
    if (isTaken || (reach !== 'all' && (sources.length > 1 || readers.length > 1))) continue;
    const channelOf = Int32Array.from(producer.bias.keys());
    links.set(producer.name, [...(links.get(producer.name) ?? []), { layer: consumer.name, channelOf }]);
  }
  return [...links].map(([producer, consumers]) => ({ producer, consumers, values: new Map() }));
}

/** Equation 6: multiplications that undo a rescaling, after the producer and before each consumer. */
function withBuffers(graph: Graph, shapes: StaticGraph, link: ChannelLink, scales: Float32Array): Graph {
  const name = namerFor(graph);
  const constants = new Map(graph.constants);
  const buffer = (layer: Node, side: string, input: string, output: string, factors: Float32Array): Node => {
    const constant = name(`${layer.name}.${side}_buffer`);
    const space = layer.op === 'Conv' ? shapeOf(shapes, layer.inputs[1]).slice(2) : [];
    constants.set(constant, floatTensor([factors.length, ...space.map(() => 1)], factors));
    return {
      name: name(`${layer.name}.${side}`),
      op: 'Mul',
      inputs: [input, constant],
      outputs: [output],
      attributes: {},
    };
  };
  const nodes = graph.nodes.flatMap((node) => {
    if (node.name === link.producer) {
      const scaled = name(`${node.name}.scaled_output`);
      return [{ ...node, outputs: [scaled] }, buffer(node, 'output', scaled, node.outputs[0], scales)];
    }
    if (!link.consumers.some(({ layer }) => layer === node.name)) return [node];
    const scaled = name(`${node.name}.scaled_input`);
    const inverses = scales.map((scale) => 1 / scale);
    return [
      buffer(node, 'input', node.inputs[0], scaled, inverses),
      { ...node, inputs: node.inputs.with(0, scaled) },
    ];
  });
  return { ...graph, nodes, constants };
}

interface Params {
  readonly model: Ref<Model>;
  readonly layers: readonly string[];
  readonly reach: EqualizingScope;
}

/** Assumption-free equalization. Where the two buffers of a pair would cancel, they are left out. */
export const equalizeFreely: Task<Params, Model, { sweeps: number; scales: Float64Array[] }> = {
  kind: 'layerwise.equalize',
  async step({ layers: names, reach, ...params }, { store, budget }, state) {
    let model = await store.load(params.model);
    requireUnquantized(model, 'layerwise');
    if (reach === 'none') return { result: model };
    const graph = staticGraphOf(model);
    const layers = layersOf(graph).filter(({ name }) => names.includes(name));
    const linked = linksThrough(model, names, () => false);
    const links = [...linked, ...bufferedPairs(graph, layers, linked, reach)];
    const channelsOf = ({ producer }: ChannelLink): number =>
      required(
        layers.find(({ name }) => name === producer),
        `layer ${producer}`,
      ).channels;
    const scales = state?.scales ?? links.map((link) => new Float64Array(channelsOf(link)).fill(1));

    const { kernelCount, sweep } = equalizer(layers, links, scales);
    const first = (state?.sweeps ?? 0) + 1;
    let sweeps = first;
    for (; sweep() > TOLERANCE && sweeps < MOST_SWEEPS; sweeps++) {
      if (4 * SCALAR_WORK * kernelCount * (sweeps - first + 1) > budget)
        return { checkpoint: { sweeps, scales }, progress: { fraction: sweeps / MOST_SWEEPS } };
    }

    for (const [index, link] of links.entries()) {
      const factors = Float32Array.from(scales[index], (scale) => clamp(scale, 1 / MOST_SCALE, MOST_SCALE));
      model =
        index < linked.length
          ? rescaleChannels(model, link, factors)
          : { ...model, graph: withBuffers(rescaleGraph(model.graph, link, factors), graph, link, factors) };
    }
    const producers = links.map(({ producer }) => producer);
    const finding = { sweeps, equalized: producers, buffered: producers.slice(linked.length) };
    return { result: withFindings(model, 'equalization', finding) };
  },
};
