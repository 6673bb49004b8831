import type { Node } from '../graph/graph.ts';
import { listAttribute } from '../ops/call.ts';
import type { Attributes } from '../ops/operator.ts';

const always = (): boolean => true;

/** By operator: the attributes with which ONNX Runtime's optimiser changes its meaning between two quantizers. */
const WRONG_FUSIONS: Readonly<Record<string, ((attributes: Attributes) => boolean) | undefined>> = {
  // As plain nodes these have float parameters, which it would quantize and clip.
  Conv: always,
  ConvTranspose: always,
  Gemm: always,
  // Its integer operator is wrong for wide ranges and for an axis of one element.
  Softmax: always,
  // Its integer operator has no dilations, and counts what a last window reaches beyond the padding.
  AveragePool: (attributes) =>
    Boolean(attributes.ceil_mode && attributes.count_include_pad) ||
    listAttribute(attributes, 'dilations', []).length > 0,
};

/** Whether a node that reads a quantized value must be kept apart from the quantizer after it. */
export function isFusedWrongly({ op, attributes }: Node): boolean {
  return WRONG_FUSIONS[op]?.(attributes) ?? false;
}
