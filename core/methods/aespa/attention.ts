import { required } from '../../errors.ts';
import { shapeOf } from '../../graph/call.ts';
import type { Node } from '../../graph/graph.ts';
import type { StaticGraph } from '../../graph/specialize.ts';
import { Wiring } from '../../graph/wiring.ts';
import { hasTrait } from '../../ops/table.ts';
import { sameShape, sizeOf } from '../../tensor/tensor.ts';

/** One input of an attention's two products, and the layer that it is computed from alone. */
export interface AttentionOperand {
  readonly value: string;
  readonly layer: string;
}

/** softmax(queries · keys) · values, with heads along the leading axes and the keys transposed. */
export interface Attention {
  readonly queries: AttentionOperand;
  readonly keys: AttentionOperand;
  readonly values: AttentionOperand;
  readonly scores: string;
  /** After any mask. */
  readonly probabilities: string;
}

/**
 * The self-attentions of a group of layers that read one value. It goes by structure alone, so scaling,
 * masks, rotary positions and shared or fused projections all pass.
 */
export function attentionsOf(graph: StaticGraph): Attention[] {
  const wiring = new Wiring(graph);
  const size = (value: string): number => sizeOf(shapeOf(graph, value));

  const productBefore = (value: string, elements: number): Node | undefined => {
    const node = wiring.producer(value);
    if (!node || node.origin || size(value) !== elements) return undefined;
    if (node.op === 'MatMul') return node;
    return node.inputs.map((input) => input && productBefore(input, elements)).find(Boolean) || undefined;
  };
  const productAfter = (value: string): Node | undefined => {
    const node = wiring.readers(value).at(-1);
    if (node?.op === 'MatMul') return node.inputs[0] === value ? node : undefined;
    const passes = node && (hasTrait(node.op, 'shape-only') || ['Where', 'Mul', 'Cast'].includes(node.op));
    return passes && size(node.outputs[0]) === size(value) ? productAfter(node.outputs[0]) : undefined;
  };
  const operandOf = (value: string): AttentionOperand | undefined => {
    const reached = new Set([value]);
    const layers: string[] = [];
    for (const name of reached) {
      const node = wiring.producer(name);
      if (!node) return undefined;
      if (node.origin) layers.push(node.name);
      else for (const input of node.inputs) if (input && !graph.constants.has(input)) reached.add(input);
    }
    const isDense = graph.nodes.some(({ name, op }) => name === layers[0] && op === 'Dense');
    return layers.length === 1 && isDense && shapeOf(graph, value).length > 1
      ? { value, layer: layers[0] }
      : undefined;
  };

  return graph.nodes.flatMap(({ op, inputs: [input], outputs: [output] }) => {
    const scores = op === 'Softmax' ? productBefore(input, size(input)) : undefined;
    const mixing = scores && productAfter(output);
    if (!scores || !mixing) return [];
    const [queries, keys, values] = [...scores.inputs, mixing.inputs[1]].map(operandOf);
    if (!queries || !keys || !values) return [];
    const layer = required(
      graph.nodes.find(({ name }) => name === queries.layer),
      'query projection',
    );
    const tokens = sizeOf(shapeOf(graph, layer.inputs[0]).slice(0, -1));
    const [probabilities] = mixing.inputs;
    const attendsToItself = [scores.outputs[0], probabilities].every((value) =>
      sameShape(shapeOf(graph, value).slice(-2), [tokens, tokens]),
    );
    return attendsToItself ? [{ queries, keys, values, probabilities, scores: scores.outputs[0] }] : [];
  });
}
