import { required } from '../errors.ts';
import { checkLimit, LIMITS } from '../limits.ts';
import { withoutData } from '../ops/call.ts';
import { isFloat, type Tensor, type TensorType } from '../tensor/tensor.ts';
import type { Graph } from './graph.ts';
import { atNode, checkShape, Propagation } from './propagate.ts';

/** A graph for one set of input shapes. */
export interface StaticGraph extends Graph {
  /** Of every value: inputs, constants and node outputs. */
  readonly types: ReadonlyMap<string, TensorType>;
}

/** Fixes the inputs' shapes, and folds all that follows from them. Names are kept. */
export function specialize(graph: Graph, inputs: readonly (TensorType & { name: string })[]): StaticGraph {
  const propagation = new Propagation();
  const { values } = propagation;
  for (const [name, tensor] of graph.constants) values.set(name, tensor);
  for (const port of graph.inputs) {
    const { type, shape } = required(
      inputs.find(({ name }) => name === port.name),
      `input ${port.name}`,
    );
    checkShape(shape, `The input "${port.name}"`);
    values.set(port.name, { type: isFloat(type) ? 'float32' : type, shape });
  }
  const nodes = graph.nodes.filter((node) => !atNode(node, () => propagation.visit(node)));
  checkLimit(
    propagation.remainingWork,
    LIMITS.rowWork,
    'One row takes too many multiply-adds',
    'Send a smaller model.',
  );

  const constants = new Map<string, Tensor>();
  for (const name of [...nodes.flatMap((node) => node.inputs), ...graph.outputs.map((port) => port.name)]) {
    const constant = propagation.constant(name);
    if (constant) constants.set(name, constant);
  }
  const types = new Map([...values].map(([name, value]) => [name, withoutData(value)]));
  return { ...graph, nodes, constants, types };
}
