import type { Node } from '../graph/graph.ts';
import { listAttribute } from '../ops/call.ts';
import type { Attributes } from '../ops/operator.ts';
import { hasTrait } from '../ops/table.ts';
import type { DataType, Tensor } from '../tensor/tensor.ts';

/** Per-channel DequantizeLinear came with it, and Softmax got its present meaning. */
export const BASE_OPSET = 13;

const INTRODUCED = new Map([
  ['HardSwish', 14],
  ['Trilu', 14],
  ['LayerNormalization', 17],
  ['Mish', 18],
  ['Gelu', 20],
  ['GroupNormalization', 21],
  ['RMSNormalization', 23],
]);

type Constants = ReadonlyMap<string, Tensor>;

function takesAxesAsAttribute(op: string, opset: number): boolean {
  return op.startsWith('Reduce') && op !== 'ReduceSum' && opset < 18;
}

/** The lowest opset that can say what this node says, when its first input has this type. */
export function opsetFor({ op, inputs, attributes }: Node, constants: Constants, type?: DataType): number {
  const second = constants.get(inputs[1])?.data;
  const isNarrow = /^u?int(8|16)$/.test(type ?? '');
  const needs: [condition: unknown, opset: number][] = [
    [op === 'Reshape' && attributes.allowzero && (!second || second.includes(0)), 14],
    [isNarrow && hasTrait(op, 'arithmetic'), 14],
    [op === 'Relu' && type?.startsWith('int'), 14],
    [op === 'Shape' && (attributes.start || attributes.end !== undefined), 15],
    [op === 'Split' && attributes.num_outputs, 18],
    [op === 'ScatterElements' && attributes.reduction, 18],
    [op === 'Pad' && inputs[3], 18],
    [op === 'Resize' && attributes.axes, 18],
    [
      takesAxesAsAttribute(op, BASE_OPSET) &&
        (second
          ? !second.length && attributes.noop_with_empty_axes
          : inputs[1] || attributes.noop_with_empty_axes),
      18,
    ],
    [op === 'Pad' && attributes.mode === 'wrap', 19],
    [op === 'AveragePool' && listAttribute(attributes, 'dilations', []).some((step) => step > 1), 19],
    [op.startsWith('Reduce') && type === 'bool', 20],
  ];
  return Math.max(
    INTRODUCED.get(op) ?? BASE_OPSET,
    ...needs.map(([applies, opset]) => (applies ? opset : 0)),
  );
}

/** Rewrites a node from the canonical form into that of `opset`, which is at least its `opsetFor`. */
export function lower(node: Node, opset: number, constants: Constants): Node {
  const { op, inputs, outputs } = node;
  const changed = (attributes: Attributes): Node => ({
    ...node,
    attributes: { ...node.attributes, ...attributes },
  });
  if (takesAxesAsAttribute(op, opset)) {
    const axes = Array.from(constants.get(inputs[1])?.data ?? []);
    return {
      ...changed({ axes: axes.length > 0 ? axes : undefined, noop_with_empty_axes: undefined }),
      inputs: [inputs[0]],
    };
  }
  if (op === 'Reshape' && opset < 14) return changed({ allowzero: undefined });
  if (op === 'Shape' && opset < 15) return changed({ start: undefined });
  if (op === 'ScatterND') return changed({ reduction: undefined });
  if (op === 'Split' && opset >= 18 && !inputs[1]) return changed({ num_outputs: outputs.length });
  if (op === 'AveragePool' && opset < 19) return changed({ dilations: undefined });
  return node;
}

export function irVersionFor(opset: number): number {
  return 7 + [15, 19, 21, 23].filter((first) => opset >= first).length;
}
