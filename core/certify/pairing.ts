import { channelLinksOf, rescaleGraph } from '../graph/channel-links.ts';
import type { Node } from '../graph/graph.ts';
import { type Layer, layerOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import type { StaticGraph } from '../graph/specialize.ts';
import type { Stage } from '../graph/stages.ts';
import type { IntegerGrid, IntegerWeights } from '../grids/grid.ts';
import { scaleIndexer } from '../grids/integer.ts';
import { dequantize, integerTerms } from '../grids/weights.ts';
import { termsOf } from '../runtime/terms.ts';
import { sameShape } from '../tensor/tensor.ts';
import { referenceStages, scoringGraph, type Unprovable } from './reference.ts';

export type { Unprovable };

/** A layer as the rung computes it. */
export interface RungLayer {
  /** In the reference's order, and rounded to float32. */
  readonly weights: Float32Array;
  /** Per weight, the summed magnitudes of the terms that make it up. */
  readonly magnitudes: Float32Array;
  readonly bias: Float32Array;
  /** The rung's result is off by at most γ(roundings) · (Σ magnitude · |input| + |bias|). */
  readonly roundings: number;
}

/** A rung and the uploaded model, lined up node for node in the rung's scaling. */
export interface Pairing {
  /** The reference, cut down to what the logits need. */
  readonly graph: StaticGraph;
  readonly stages: readonly Stage[];
  readonly layers: ReadonlyMap<string, RungLayer>;
  readonly grids: ReadonlyMap<string, IntegerGrid>;
}

/**
 * With the limits on parameters and on magnitudes, this keeps the uploaded model from overflowing on a
 * proved row.
 */
const LARGEST_CHANNEL_SCALE = 2 ** 24;
/** The kernels hold a code, less its zero point, in 16 bits. */
const LARGEST_CODE = 2 ** 15 - 1;

function gridFits({ scale, zeroPoint, min, max }: IntegerGrid): boolean {
  const isNormal = (x: number): boolean => x >= 2 ** -126 && Math.fround(x) < Number.POSITIVE_INFINITY;
  const fits = (code: number): boolean => Number.isInteger(code) && Math.abs(code) <= LARGEST_CODE;
  return (
    isNormal(scale) && isNormal(1 / scale) && min <= max && fits(min - zeroPoint) && fits(max - zeroPoint)
  );
}

function codesFit(weights: IntegerWeights): boolean {
  const { codes, zeroPoints } = weights;
  const groupOf = scaleIndexer(weights);
  return codes.every((code, index) => Math.abs(code - (zeroPoints?.[groupOf(index)] ?? 0)) <= LARGEST_CODE);
}

/**
 * Trusts nothing that a method did: any weights and any positive channel scales give a valid pairing,
 * and a rung whose graph differs in any other way gets none.
 */
export function pairRung(reference: Model, rung: Model, decision: 'argmax' | 'argmin'): Pairing | Unprovable {
  const changed = { reason: 'The method changed the model’s structure, so its error has no bound.' };
  const links = rung.channelScales.size > 0 ? channelLinksOf(reference) : [];
  let rescaled = reference.graph;
  for (const [producer, scales] of rung.channelScales) {
    const link = links.find((candidate) => candidate.producer === producer);
    const node = reference.graph.nodes.find((candidate) => candidate.name === producer);
    const isUsable = (scale: number): boolean =>
      Math.max(scale, 1 / scale) < LARGEST_CHANNEL_SCALE && scale > 0;
    if (!link || !node || scales.length !== layerOf(rescaled, node).channels || !scales.every(isUsable))
      return changed;
    rescaled = rescaleGraph(rescaled, link, scales);
  }
  const lined = referenceStages({ ...reference, graph: rescaled }, decision);
  if ('reason' in lined) return lined;

  const { graph } = lined;
  const other = scoringGraph(rung);
  const sameUse =
    JSON.stringify(canonical(rung.signature)) === JSON.stringify(canonical(reference.signature));
  const twins = new Map(other.nodes.map((node) => [node.name, node]));
  if (!sameUse || twins.size !== graph.nodes.length) return changed;
  if (!graph.nodes.every((node) => sameNode(graph, node, other, twins.get(node.name)))) return changed;

  const grids = new Map<string, IntegerGrid>();
  for (const value of [
    ...graph.inputs.map((port) => port.name),
    ...lined.stages.map((stage) => stage.output),
  ]) {
    const grid = rung.activations.get(value);
    if (grid?.kind === 'integer') grids.set(value, grid);
    else if (grid) return { reason: 'Proofs cover integer and float32 activations only.' };
  }

  const integers = [...rung.weights.values()].flatMap((weights) => integerTerms(weights) ?? []);
  if (![...grids.values()].every(gridFits) || !integers.every(codesFit))
    return { reason: 'The rung has codes or scales that do not fit the kernels’ types.' };

  // The grid that a value is certain to reach the kernels on.
  const held = new Map(grids);
  for (const stage of lined.stages) {
    const grid = stage.kind === 'same' && !held.has(stage.output) && held.get(stage.input);
    if (grid) held.set(stage.output, grid);
  }
  const layers = other.nodes
    .filter((node) => node.origin)
    .map(
      (node) => [node.name, rungLayer(rung, layerOf(other, node), held.get(node.inputs[0]), grids)] as const,
    );
  return { ...lined, layers: new Map(layers), grids };
}

function rungLayer(
  rung: Model,
  layer: Layer,
  input: IntegerGrid | undefined,
  grids: Pairing['grids'],
): RungLayer {
  const quantized = rung.weights.get(layer.name);
  const weights = quantized ? dequantize(quantized) : layer.weight.data;
  const orders = (quantized && integerTerms(quantized)) ?? [];
  const magnitudes = new Float32Array(weights.length);
  for (const term of orders.length > 1 ? orders.map(dequantize) : [weights]) {
    for (let i = 0; i < term.length; i++) magnitudes[i] += Math.abs(term[i]);
  }
  // An integer sum is exact, and rounds once when it is rescaled. If the layer might run in float,
  // allow for that too.
  const termCounts = (input ? [input] : [...grids.values()]).map(
    (grid) => termsOf(layer, orders, grid).length,
  );
  const sums = Math.max(input && orders.length > 0 ? 0 : layer.fanIn, ...termCounts);
  return { weights, magnitudes, bias: layer.bias, roundings: sums + 2 * orders.length + 8 };
}

function sameNode(graph: StaticGraph, node: Node, other: StaticGraph, twin: Node | undefined): boolean {
  const outline = ({ op, inputs, outputs, attributes, origin }: Node): string =>
    JSON.stringify(canonical([op, inputs, outputs, attributes, Boolean(origin)]));
  if (!twin || outline(node) !== outline(twin)) return false;
  return node.inputs.every((input) => {
    const [a, b] = [graph.constants.get(input), other.constants.get(input)];
    if (!a || !b) return a === b;
    return (
      sameShape(a.shape, b.shape) && (Boolean(node.origin) || a.data.every((value, i) => value === b.data[i]))
    );
  });
}

/** Key order differs between a value that was stored and one that was not. */
function canonical(value: unknown): unknown {
  if (typeof value === 'number') return String(value);
  if (typeof value !== 'object' || value === null) return value;
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  return entries.sort(([a], [b]) => (a < b ? -1 : 1)).map(([key, item]) => [key, canonical(item)]);
}
