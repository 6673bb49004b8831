import { SurequantError } from '../errors.ts';
import { isFloat, type Shape } from '../tensor/tensor.ts';
import type { Graph, Port } from './graph.ts';
import type { RowInput, Signature } from './model.ts';

/** A first axis that is symbolic or 1 is the batch; a longer one is, when an output shares it. */
function hasBatchAxis({ shape = [''] }: Port, graph: Graph): boolean {
  if (typeof shape[0] === 'string') return true;
  if (shape.length < 2) return false;
  const shared = graph.outputs.some(
    (output) => (output.shape?.length ?? 0) > 1 && output.shape?.[0] === shape[0],
  );
  return shape[0] === 1 || shared;
}

/** One row of an input as the model declares it; −1 marks an axis that the data decides. */
export function declaredRowShape(port: Port, graph: Graph): Shape {
  const axes = port.shape?.slice(hasBatchAxis(port, graph) ? 1 : 0) ?? [-1];
  return axes.map((extent) => (typeof extent === 'number' ? extent : -1));
}

export function rowInputsOf(graph: Graph, rowShapes?: readonly Shape[]): RowInput[] {
  if (graph.inputs.length === 0) {
    throw new SurequantError('invalid_model', 'The model has no input; send a model that classifies rows.');
  }
  return graph.inputs.map((port, index) => {
    const rowShape = rowShapes?.[index] ?? declaredRowShape(port, graph);
    if (rowShape.some((extent) => extent < 1)) {
      throw new SurequantError(
        'invalid_model',
        `Input "${port.name}" has an axis of unknown or zero length; send calibration data, whose rows fix it.`,
      );
    }
    const batch = typeof port.shape?.[0] === 'number' ? port.shape[0] : 1;
    const shape = hasBatchAxis(port, graph) ? [batch, ...rowShape] : rowShape;
    return { name: port.name, type: isFloat(port.type) ? 'float32' : port.type, shape, rowShape };
  });
}

export function classCountOf({ scores }: Signature): number {
  return Math.max(scores, 2);
}
