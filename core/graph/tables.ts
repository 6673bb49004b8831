import type { IntegerWeights } from '../grids/grid.ts';
import { isRecurrent, PORT } from '../ops/recurrent.ts';
import type { Graph, Node } from './graph.ts';

/** A table's codes, with a scale for each row. */
export interface TableWeights extends IntegerWeights {
  /** The norm of what rounding changed, over the table's own. */
  readonly error: number;
}

/** A row shorter than this would save nothing, once its scale is counted. */
const LEAST_EMBEDDING = 4;

/** Whether a node takes whole rows of its first input, a constant matrix. */
export function isEmbedding(
  { op, inputs, attributes }: Node,
  { constants }: Pick<Graph, 'constants'>,
): boolean {
  const shape = op === 'Gather' ? constants.get(inputs[0])?.shape : undefined;
  return shape?.length === 2 && shape[1] >= LEAST_EMBEDDING && [0, -2].includes(Number(attributes.axis ?? 0));
}

/** The inputs of a node that are tables: an embedding, or the weights of a recurrent node. */
export function tablesReadBy(node: Node, graph: Pick<Graph, 'constants'>): string[] {
  const ports = isRecurrent(node.op) ? [PORT.w, PORT.r] : isEmbedding(node, graph) ? [0] : [];
  return ports
    .map((port) => node.inputs[port])
    .filter((name) => graph.constants.get(name)?.type === 'float32');
}

/** The learned matrices that no layer owns, with their readers. One that is also read in another way is left out. */
export function tablesOf(graph: Graph): Map<string, Node[]> {
  const tables = new Map<string, Node[]>();
  const others = new Set(graph.outputs.map((port) => port.name));
  for (const node of graph.nodes) {
    const own = tablesReadBy(node, graph);
    for (const name of own) tables.set(name, [...(tables.get(name) ?? []), node]);
    for (const name of node.inputs) if (!own.includes(name)) others.add(name);
  }
  return new Map([...tables].filter(([name]) => !others.has(name)));
}
