import { shapeOf } from '../graph/call.ts';
import type { Node } from '../graph/graph.ts';
import type { Layer } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { staticGraphOf } from '../graph/prepare.ts';
import type { StaticGraph } from '../graph/specialize.ts';
import { keepOnly } from '../graph/wiring.ts';
import { sizeOf } from '../tensor/tensor.ts';
import { partition, type UnitSize } from './partition.ts';

/** Layers that are reconstructed together, with all that a shard needs of the model for that. */
export interface Unit extends Pick<Model, 'weights' | 'activations'> {
  /** With float weights: the unit's nodes, and those after it up to the next layers. */
  readonly graph: StaticGraph;
  readonly layers: readonly string[];
  /** The values that come from earlier units, or from the rows. */
  readonly inputs: readonly string[];
  readonly target: string;
  /** Of further layers that read the same value. */
  readonly otherTargets?: readonly string[];
  /** The values that later units read, whichever unit made them. */
  readonly live: readonly string[];
}

/** The model's graph for one row, up to its logits. */
export function graphToLogits(model: Model): StaticGraph {
  return keepOnly(staticGraphOf(model), [model.signature.logits]);
}

/** Multiply-adds for one row. */
export function layerWork({ graph }: Pick<Unit, 'graph'>, { output, fanIn }: Layer): number {
  return sizeOf(shapeOf(graph, output)) * fanIn;
}

export function unitsOf(model: Model, size: UnitSize): Unit[] {
  const graph = graphToLogits(model);
  const { logits } = model.signature;
  const known = new Set(graph.inputs.map(({ name }) => name));
  let left = graph.nodes;
  return partition(graph, logits, size).map(({ layers, target }) => {
    const before = new Set(known);
    const nodes = left.filter((node) => {
      const ready = node.inputs.every((input) => !input || known.has(input) || graph.constants.has(input));
      if (!ready || (node.origin && !layers.includes(node))) return false;
      for (const output of node.outputs) known.add(output);
      return true;
    });
    left = left.filter((node) => !nodes.includes(node));
    const inputs = readBy(nodes).filter((value) => before.has(value));
    const touched = new Set([...inputs, ...nodes.flatMap((node) => node.outputs)]);
    return {
      graph: subgraph(graph, nodes),
      layers: layers.map(({ name }) => name),
      inputs,
      target,
      live: [...readBy(left), logits].filter((value) => known.has(value)),
      weights: new Map([...model.weights].filter(([name]) => layers.some((layer) => layer.name === name))),
      activations: new Map([...model.activations].filter(([value]) => touched.has(value))),
    };
  });
}

function readBy(nodes: readonly Node[]): string[] {
  return [...new Set(nodes.flatMap((node) => node.inputs))].filter(Boolean);
}

function subgraph(graph: StaticGraph, nodes: readonly Node[]): StaticGraph {
  const values = new Set([...readBy(nodes), ...nodes.flatMap((node) => node.outputs).filter(Boolean)]);
  return {
    nodes,
    constants: new Map([...graph.constants].filter(([name]) => values.has(name))),
    types: new Map([...graph.types].filter(([name]) => values.has(name))),
    inputs: graph.inputs,
    outputs: [],
    roundoff: graph.roundoff,
  };
}
