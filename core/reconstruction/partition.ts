import { pointwiseOf, shapeOf } from '../graph/call.ts';
import type { Node } from '../graph/graph.ts';
import type { StaticGraph } from '../graph/specialize.ts';
import { Wiring } from '../graph/wiring.ts';
import { sameShape } from '../tensor/tensor.ts';

export const UNIT_SIZES = ['layer', 'block', 'stage', 'network'] as const;
export type UnitSize = (typeof UNIT_SIZES)[number];

/** Layers that are reconstructed together, and the value that they must reproduce. */
export interface UnitLayers {
  readonly layers: readonly Node[];
  readonly target: string;
}

/** `graph` must end at `logits`. The units come in an order that they can run in. */
export function partition(graph: StaticGraph, logits: string, size: UnitSize): UnitLayers[] {
  const layers = graph.nodes.filter((node) => node.origin);
  if (size === 'network') return layers.length > 0 ? [{ layers, target: logits }] : [];
  if (size === 'layer') {
    const wiring = new Wiring(graph, [logits]);
    return layers.map((layer) => ({
      layers: [layer],
      target: activationOf(graph, wiring, layer.outputs[0]),
    }));
  }
  const isLayer = (unit: UnitLayers): boolean => unit.layers.length === 1;
  const blocks = joinBody(
    segmentsOf(graph),
    (group, next) => group.every(isLayer) && isLayer(next) && isOpen(graph, group),
  );
  const spaceOf = ({ target }: UnitLayers): readonly number[] => shapeOf(graph, target).slice(2);
  return size === 'block'
    ? blocks
    : joinBody(blocks, ([first], next) => sameShape(spaceOf(first), spaceOf(next)));
}

/** What exporters build activation functions from, besides functions of one value. */
const ACTIVATION_PARTS = ['Add', 'Sub', 'Mul', 'Div', 'Max', 'Min', 'PRelu'];

/** The last value of the same shape that is computed from `value` alone, such as its ReLU or SiLU. */
function activationOf(graph: StaticGraph, wiring: Wiring, value: string): string {
  const inside = new Set([value]);
  const unread = new Set(wiring.readers(value));
  let last = value;
  for (const node of graph.nodes) {
    if (wiring.isExposed(last)) break;
    if (!unread.has(node)) continue;
    const [output] = node.outputs;
    const local = node.inputs.every((input) => !input || inside.has(input) || graph.constants.has(input));
    const elementwise = ACTIVATION_PARTS.includes(node.op) || pointwiseOf(graph, node);
    if (!elementwise || !local || !sameShape(shapeOf(graph, output), shapeOf(graph, value))) break;
    unread.delete(node);
    if (unread.size === 0) last = output;
    inside.add(output);
    for (const reader of wiring.readers(output)) unread.add(reader);
  }
  return last;
}

/** The values before and after layers. It leaves out those that run beside them all, such as a mask. */
function streamOf(graph: StaticGraph): Set<string> {
  const after = new Set<string>();
  for (const { origin, inputs, outputs } of graph.nodes) {
    if (origin || inputs.some((input) => after.has(input))) for (const output of outputs) after.add(output);
  }
  const before = new Set<string>();
  for (const { origin, inputs, outputs } of graph.nodes.toReversed()) {
    if (!origin && !outputs.some((output) => before.has(output))) continue;
    for (const input of inputs) if (input && !after.has(input)) before.add(input);
  }
  return new Set([...before, ...after]);
}

/** Cuts the graph wherever one value alone is live: into single layers and whole residual blocks. */
function segmentsOf(graph: StaticGraph): UnitLayers[] {
  const lastReader = new Map(
    graph.nodes.flatMap((node) => node.inputs.map((input) => [input, node] as const)),
  );
  const stream = streamOf(graph);
  const live = new Set(graph.inputs.map(({ name }) => name).filter((name) => stream.has(name)));
  const segments: UnitLayers[] = [];
  let layers: Node[] = [];
  let previous = '';
  for (const node of graph.nodes) {
    if (node.origin) layers.push(node);
    if (!node.outputs.some((output) => stream.has(output))) continue;
    for (const input of node.inputs) if (lastReader.get(input) === node) live.delete(input);
    for (const output of node.outputs) if (lastReader.has(output)) live.add(output);
    if (live.size > 1) continue;
    const [target = node.outputs[0]] = live;
    const last = segments.at(-1);
    if (layers.length > 0) segments.push({ layers, target });
    else if (last?.target === previous && sameShape(shapeOf(graph, previous), shapeOf(graph, target))) {
      segments[segments.length - 1] = { ...last, target };
    }
    [layers, previous] = [[], target];
  }
  return segments;
}

/** A plain chain makes blocks of two layers. A depthwise layer never ends one, and a linear layer always does. */
function isOpen(graph: StaticGraph, group: readonly UnitLayers[]): boolean {
  const { layers, target } = group[group.length - 1];
  const depthwise = layers[0].op === 'Conv' && shapeOf(graph, layers[0].inputs[1])[1] === 1;
  return depthwise ? group.length < 4 : group.length < 2 && target !== layers[0].outputs[0];
}

/** Joins neighbours, leaving the stem and the head alone. */
function joinBody(
  units: readonly UnitLayers[],
  joins: (group: readonly UnitLayers[], next: UnitLayers) => boolean,
): UnitLayers[] {
  const groups: UnitLayers[][] = [];
  for (const [index, unit] of units.entries()) {
    const group = groups.at(-1);
    if (group && index > 1 && index < units.length - 1 && joins(group, unit)) group.push(unit);
    else groups.push([unit]);
  }
  return groups.map((group) => ({
    layers: group.flatMap(({ layers }) => layers),
    target: group[group.length - 1].target,
  }));
}
