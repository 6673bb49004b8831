import type { Shape } from '../tensor/tensor.ts';
import { pointwiseOf, shapeOf } from './call.ts';
import type { Node } from './graph.ts';
import type { StaticGraph } from './specialize.ts';
import { Wiring } from './wiring.ts';

/*
 * Places where a file does not fix the function: ONNX leaves it open, or ONNX Runtime departs from ONNX.
 * Each gives a sentence that names the node.
 */

const isPool = ({ op }: Node): boolean => op === 'MaxPool' || op === 'AveragePool';

function paddingFault(graph: StaticGraph, node: Node): string | undefined {
  const { attributes, inputs } = node;
  const mode = String(attributes.auto_pad);
  if (!(node.op === 'Conv' || isPool(node)) || !mode.startsWith('SAME')) return undefined;
  const kernel = isPool(node) ? (attributes.kernel_shape as Shape) : shapeOf(graph, inputs[1]).slice(2);
  const at = (name: string, axis: number): number => (attributes[name] as Shape | undefined)?.[axis] ?? 1;
  for (const [axis, extent] of shapeOf(graph, inputs[0]).slice(2).entries()) {
    if (isPool(node) && at('dilations', axis) > 1 && kernel[axis] > 1) return 'comes with dilations';
    const stride = at('strides', axis);
    const total =
      (Math.ceil(extent / stride) - 1) * stride + (kernel[axis] - 1) * at('dilations', axis) + 1 - extent;
    // ONNX Runtime then starts the first window inside the input, and others start it at the edge.
    if (total <= (mode === 'SAME_UPPER' ? -2 : -3)) return 'would need negative padding';
  }
  return undefined;
}

/** A window that runtimes place differently. Even a float answer would be a guess, so the model is refused. */
export function ambiguousWindow(graph: StaticGraph): string | undefined {
  for (const node of graph.nodes) {
    const fault = paddingFault(graph, node);
    if (fault)
      return `The auto_pad of node "${node.name}" (${node.op}) ${fault}, which runtimes read differently.`;
  }
  return undefined;
}

function fusionChanges(graph: StaticGraph, wiring: Wiring, pad: Node, pool: Node): boolean {
  const { attributes } = pool;
  const fill = graph.constants.get(pad.inputs[2])?.data[0] ?? 0;
  if ((pad.attributes.mode ?? 'constant') !== 'constant' || fill !== 0) return false;
  if (attributes.ceil_mode) return true;
  if (pool.op === 'AveragePool')
    return !attributes.count_include_pad && ((attributes.pads as Shape | undefined)?.some(Boolean) ?? false);
  // Zeros cannot win a maximum over values that a ReLU has made, as long as each window holds one of those.
  const source = wiring.producer(pad.inputs[0]);
  const floor = source && pointwiseOf(graph, source)?.clamp?.[0];
  const kernel = attributes.kernel_shape as Shape;
  const widest = Math.max(...(graph.constants.get(pad.inputs[1])?.data ?? [Infinity]));
  const isPlain = [attributes.pads, attributes.dilations].every(
    (list, index) => (list as Shape | undefined)?.every((x) => x === index) ?? true,
  );
  return !(floor !== undefined && floor >= 0 && isPlain && widest < Math.min(...kernel));
}

/** A Pad that ONNX Runtime's optimiser merges into a pool, where padding does not count as zeros do. */
export function ambiguousFusion(graph: StaticGraph): string | undefined {
  const wiring = new Wiring(graph);
  for (const pool of graph.nodes.filter(isPool)) {
    let pad = wiring.producer(pool.inputs[0]);
    while (pad?.op === 'Cast') pad = wiring.producer(pad.inputs[0]);
    if (pad?.op === 'Pad' && fusionChanges(graph, wiring, pad, pool))
      return `Runtimes disagree on node "${pad.name}" (Pad) before "${pool.name}" (${pool.op}): some merge the two, which changes the result.`;
  }
  return undefined;
}
