import { SurequantError } from '../errors.ts';
import { isFloat, type Shape, sizeOf, tensorOf } from '../tensor/tensor.ts';
import { typeOf } from './call.ts';
import { findLayers } from './find-layers.ts';
import { foldIntoLayers } from './fold.ts';
import type { Graph, Node } from './graph.ts';
import type { Model, RowInput } from './model.ts';
import { readDecision } from './reading/decision.ts';
import { rowInputsOf } from './signature.ts';
import { type StaticGraph, specialize } from './specialize.ts';
import { keepOnly, namerFor } from './wiring.ts';

/** Sorted scores would pass for scores, whose first always wins. Lengths may be sorted, as a packed sequence's are. */
function checkUnsorted(graph: StaticGraph): void {
  const sort = graph.nodes.find(({ op, inputs }) => op === 'TopK' && isFloat(typeOf(graph, inputs[0]).type));
  if (!sort) return;
  throw new SurequantError(
    'unsupported_operator',
    `Node "${sort.name}" (TopK) sorts floats, which is not supported. Export the model with its scores, and set "decision": {"top": 3} for the three best.`,
  );
}

/** Turns an imported graph into the float model that every method starts from. */
export function prepareModel(imported: Graph, rowShapes?: readonly Shape[], output?: string): Model {
  const inputs = rowInputsOf(imported, rowShapes);
  const shapes = specialize(imported, inputs);
  checkUnsorted(shapes);
  const graph = keepOnly(
    foldIntoLayers(findLayers(imported, shapes), shapes),
    imported.outputs.map((port) => port.name),
  );
  const width = inputs.reduce((sum, input) => sum + sizeOf(input.rowShape), 0);
  const { logits, scores, head } = readDecision(specialize(graph, inputs), output);
  return {
    graph,
    signature: { inputs, width, logits, scores, head },
    weights: new Map(),
    activations: new Map(),
    channelScales: new Map(),
    findings: {},
  };
}

/** The model's graph for one row. Its inputs, in order, take that row's elements. */
export function staticGraphOf({ graph, signature }: Pick<Model, 'graph' | 'signature'>): StaticGraph {
  const name = namerFor(graph);
  const constants = new Map(graph.constants);
  const repeats: Node[] = [];
  // A model with a fixed batch above one gets the row in every place.
  const inputs = signature.inputs.map((input): RowInput => {
    if (sizeOf(input.shape) === sizeOf(input.rowShape)) return input;
    const [row, batch] = [name(`${input.name}.row`), name(`${input.name}.batch`)];
    constants.set(batch, tensorOf('int64', [input.shape.length], input.shape));
    const repeat = name(`${input.name}.repeat`);
    repeats.push({ name: repeat, op: 'Expand', inputs: [row, batch], outputs: [input.name], attributes: {} });
    return { ...input, name: row, shape: [1, ...input.rowShape] };
  });
  const ports = inputs.map(({ name, type, shape }) => ({ name, type, shape }));
  return specialize({ ...graph, constants, inputs: ports, nodes: [...repeats, ...graph.nodes] }, inputs);
}
