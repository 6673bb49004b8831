import { PANEL, TAPS_PER_PASS } from '../../wasm/product.ts';
import { typeOf } from '../graph/call.ts';
import type { Node } from '../graph/graph.ts';
import { type Layer, layersOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { staticGraphOf } from '../graph/prepare.ts';
import type { StaticGraph } from '../graph/specialize.ts';
import { keepOnly } from '../graph/wiring.ts';
import type { QuantizedWeights } from '../grids/grid.ts';
import { integerTerms } from '../grids/weights.ts';
import { release } from '../store/release.ts';
import { roundUpTo } from '../tensor/scalar.ts';
import { sizeOf, storageOf } from '../tensor/tensor.ts';

/** A batch's largest value stays within this many elements, so that activations stay in cache. */
const BATCH_ELEMENTS = 2 ** 15;
const MAX_CAPACITY = 32;
/** The kernels' own tables, and the pages that an arena takes ahead. */
const FIXED_BYTES = 2 ** 19;
/** Values of unlike sizes leave gaps between them. */
const SLACK = 1.1;

/** The memory of a compiled program, in bytes. */
export interface ProgramMemory {
  /** Packed weights, other constants and tables. */
  readonly weights: number;
  /** The most that a batch's values take at one time. */
  readonly activations: number;
  readonly total: number;
}

function valuesOf({ inputs, nodes }: StaticGraph): string[] {
  return [...inputs.map((port) => port.name), ...nodes.flatMap((node) => node.outputs)].filter(Boolean);
}

/** The rows of a batch. */
export function capacityOf(graph: StaticGraph): number {
  const largest = valuesOf(graph).reduce(
    (most, value) => Math.max(most, sizeOf(typeOf(graph, value).shape)),
    1,
  );
  return Math.max(1, Math.min(2 ** Math.floor(Math.log2(BATCH_ELEMENTS / largest)), MAX_CAPACITY));
}

function bytesOfValue(graph: StaticGraph, value: string): number {
  const { type, shape } = typeOf(graph, value);
  return sizeOf(shape) * storageOf(type).BYTES_PER_ELEMENT;
}

/** For one row: a value lives from the node that makes it to its last reader, and `pinned` ones throughout. */
export function liveBytes(graph: StaticGraph, pinned: Iterable<string> = []): number {
  const lasting = new Set([...graph.inputs.map((port) => port.name), ...pinned]);
  const read = (node: Node): string[] => node.inputs.filter((value) => value && !graph.constants.has(value));
  const total = (values: Iterable<string>): number =>
    [...new Set(values)].reduce((sum, value) => sum + bytesOfValue(graph, value), 0);
  const lastUse = new Map<string, Node>();
  for (const node of graph.nodes)
    for (const value of [...node.outputs, ...read(node)]) lastUse.set(value, node);

  let live = total(lasting);
  let peak = live;
  for (const node of graph.nodes) {
    const made = node.outputs.filter((value) => value && !lasting.has(value));
    live += total(made);
    // A node may need its input a second time: padded, or in another layout.
    const scratch = read(node).reduce((most, value) => Math.max(most, bytesOfValue(graph, value)), 0);
    peak = Math.max(peak, live + scratch);
    live -= total(
      [...made, ...read(node)].filter((value) => !lasting.has(value) && lastUse.get(value) === node),
    );
  }
  return peak;
}

function weightBytes(graph: StaticGraph, quantized: Model['weights']): number {
  const parameters = new Set(graph.nodes.flatMap((node) => (node.origin ? node.inputs.slice(1) : [])));
  let bytes = 0;
  for (const name of graph.constants.keys()) if (!parameters.has(name)) bytes += bytesOfValue(graph, name);
  // Pooling goes by a table with an entry or so for each position.
  for (const { op, inputs } of graph.nodes)
    if (op.endsWith('Pool')) bytes += 8 * sizeOf(typeOf(graph, inputs[0]).shape.slice(2));
  const capacity = capacityOf(graph);
  for (const { name, channels, fanIn, groups, output } of layersOf(graph)) {
    const weights = quantized.get(name);
    // Winograd's codes take nearly as much as floats, and a layer with a float input runs on floats.
    const orders = (weights && integerTerms(weights)?.length) ?? 1;
    const packed =
      groups === channels ? roundUpTo(channels, PANEL) : groups * roundUpTo(channels / groups, PANEL);
    const positions = sizeOf(typeOf(graph, output).shape) / channels;
    // A depthwise layer lists the address of each tap, and a 3×3 one the places of each patch.
    const addresses = groups === channels ? roundUpTo(fanIn, TAPS_PER_PASS) : weights ? 5 : 1;
    bytes += 4 * orders * (packed * (fanIn + 2) + capacity * positions * addresses);
  }
  return bytes;
}

/** What compiling `model` will take, from shapes alone. `kept` names the values that outlive a run. */
export function programMemory(
  model: Pick<Model, 'graph' | 'signature' | 'weights'>,
  kept: readonly string[] = [],
): ProgramMemory {
  const pinned = [model.signature.logits, ...kept];
  const graph = keepOnly(staticGraphOf(model), pinned);
  const weights = FIXED_BYTES + weightBytes(graph, model.weights);
  const activations = Math.ceil(SLACK * capacityOf(graph) * liveBytes(graph, pinned));
  return { weights, activations, total: weights + activations };
}

/** Lets go of a loaded layer's weights, float and quantized. */
export function releaseWeights({ weight }: Layer, quantized?: QuantizedWeights): void {
  release(weight.data);
  if (quantized && 'codes' in quantized) release(quantized.codes);
}
