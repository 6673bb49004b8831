import { hasTrait, operatorOf } from '../ops/table.ts';
import { type Shape, sizeOf } from '../tensor/tensor.ts';
import { copyMapOf, pointwiseOf, shapeOf } from './call.ts';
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

/** Whether a ReLU or the like has made every element of `value`. */
function isNonNegative(graph: StaticGraph, wiring: Wiring, value: string): boolean {
  const node = wiring.producer(value);
  if (!node) return false;
  if (hasTrait(node.op, 'selecting')) return isNonNegative(graph, wiring, node.inputs[0]);
  return (pointwiseOf(graph, node)?.clamp?.[0] ?? -1) >= 0;
}

/** ONNX Runtime makes a Pad of zeros the pool's own padding, which does not count as zeros do. */
function paddingChanges(graph: StaticGraph, wiring: Wiring, pad: Node, pool: Node): boolean {
  const { attributes } = pool;
  const fill = graph.constants.get(pad.inputs[2])?.data[0] ?? 0;
  if ((pad.attributes.mode ?? 'constant') !== 'constant' || fill !== 0) return false;
  if (attributes.ceil_mode) return true;
  const hasPads = (attributes.pads as Shape | undefined)?.some(Boolean) ?? false;
  if (pool.op === 'AveragePool') return hasPads && !attributes.count_include_pad;
  // Zeros cannot win a maximum over values that a ReLU has made, as long as each window holds one of those.
  const widest = Math.max(...(graph.constants.get(pad.inputs[1])?.data ?? [Infinity]));
  const isDilated = (attributes.dilations as Shape | undefined)?.some((step) => step > 1);
  const seesValue = !hasPads && !isDilated && widest < Math.min(...(attributes.kernel_shape as Shape));
  return !(seesValue && isNonNegative(graph, wiring, pad.inputs[0]));
}

const NEUTRAL: Readonly<Record<string, number>> = { Add: 0, Sub: 0, Mul: 1, Div: 1 };

/** Whether an optimiser might remove the node, alone or with another that undoes it. */
function mayVanish(graph: StaticGraph, { op, inputs }: Node): boolean {
  const isNeutral = (input: string): boolean =>
    graph.constants.get(input)?.data.every((x) => x === NEUTRAL[op]) ?? false;
  return op in NEUTRAL ? inputs.some(isNeutral) : op === 'Cast' || Boolean(operatorOf(op).copiesFrom);
}

/** The nodes that would stand right before `node` if all that may vanish did. Those that may are among them. */
function nearProducers(graph: StaticGraph, wiring: Wiring, node: Node): Node[] {
  const values = new Set([node.inputs[0]]);
  for (const value of values) {
    const producer = wiring.producer(value);
    if (producer && mayVanish(graph, producer)) for (const input of producer.inputs) values.add(input);
  }
  return [...values].flatMap((value) => wiring.producer(value) ?? []);
}

/** Whether each channel of a normalization holds just that column of `product`, the output of a MatMul. */
function keepsColumns(graph: StaticGraph, wiring: Wiring, product: string, normalization: Node): boolean {
  let [value] = normalization.inputs;
  const shape = shapeOf(graph, value);
  let places = new Int32Array(sizeOf(shape)).map((_, i) => i);
  while (value !== product) {
    const node = wiring.producer(value);
    const copies = node?.outputs.length === 1 ? copyMapOf(graph, node) : undefined;
    if (copies?.sources.length !== 1) return false;
    places = places.map((place) => copies.outputs[0][place] - 1);
    value = copies.sources[0].value;
  }
  const [channels, inner] = [shape[1], sizeOf(shape.slice(2))];
  return places.every((place, i) => place % channels === Math.floor(i / inner) % channels);
}

/** ONNX Runtime folds a normalization into a MatMul's columns if they are as many as its channels, on any axis. */
function foldingChanges(graph: StaticGraph, wiring: Wiring, layer: Node, normalization: Node): boolean {
  const [product] = layer.outputs;
  const areAsMany = shapeOf(graph, product).at(-1) === shapeOf(graph, normalization.inputs[0])[1];
  return areAsMany && !keepsColumns(graph, wiring, product, normalization);
}

/** Two nodes that ONNX Runtime's optimiser may merge into one that computes something else. */
export function ambiguousFusion(graph: StaticGraph): string | undefined {
  const wiring = new Wiring(graph);
  for (const second of graph.nodes.filter((node) => isPool(node) || node.op === 'BatchNormalization')) {
    const first = nearProducers(graph, wiring, second).find((node) =>
      isPool(second)
        ? node.op === 'Pad' && paddingChanges(graph, wiring, node, second)
        : node.origin?.op === 'MatMul' && foldingChanges(graph, wiring, node, second),
    );
    if (first)
      return `Runtimes disagree on node "${first.name}" (${first.origin?.op ?? first.op}) before "${second.name}" (${second.op}): some merge the two, which changes the result.`;
  }
  return undefined;
}
