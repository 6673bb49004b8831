import { SurequantError } from '../errors.ts';
import { OPERATORS } from '../ops/table.ts';
import type { Converter } from './conversion.ts';
import { ATTENTION_CONVERTERS } from './convert-attention.ts';
import { FUSED_CONVERTERS } from './convert-fused.ts';
import { ML_CONVERTERS } from './convert-ml.ts';
import { RECURRENT_CONVERTERS } from './convert-recurrent.ts';
import { RESIZE_CONVERTERS } from './convert-resize.ts';
import { STANDARD_CONVERTERS } from './convert-standard.ts';
import { WRAPPING_OPERATORS } from './shell.ts';
import { OPSETS, type SourceNode } from './source.ts';

const keep: Converter = (conversion) => conversion.keep();

/** How each operator of a file becomes ours. `Dense` is ours alone. */
export const CONVERTERS: ReadonlyMap<string, Converter> = new Map([
  ...[...OPERATORS.keys()].filter((op) => op !== 'Dense').map((op) => [op, keep] as const),
  ...Object.entries({
    ...STANDARD_CONVERTERS,
    ...ATTENTION_CONVERTERS,
    ...FUSED_CONVERTERS,
    ...ML_CONVERTERS,
    ...RECURRENT_CONVERTERS,
    ...RESIZE_CONVERTERS,
  }),
]);

const QUANTIZED =
  /(^|\.)((Dynamic)?Quantize|Dequantize|QLinear|QGemm|QAttention|(Conv|MatMul)Integer|MatMulNBits)/;

/** Names everything that stands in the way at once, so that one new export can mend it all. */
export function checkOperators(nodes: readonly SourceNode[]): void {
  const unknown = [...new Set(nodes.map((node) => node.op))]
    .filter((op) => !CONVERTERS.has(op) && !WRAPPING_OPERATORS.has(op))
    .sort();
  const quantized = unknown.filter((op) => QUANTIZED.test(op));
  if (quantized.length > 0) {
    throw new SurequantError(
      'invalid_model',
      `The model is already quantized (it uses ${quantized.join(', ')}); send the float model that it was made from.`,
    );
  }
  if (unknown.length > 0) {
    throw new SurequantError(
      'unsupported_operator',
      `The model uses operators that are not supported: ${unknown.join(', ')}. Export it without them; docs/operators.md lists the supported ones.`,
    );
  }
  // Not has never changed, and files that hold nothing else declare opset 1.
  const outside = nodes.find(
    ({ op, opset }) => !op.includes('.') && op !== 'Not' && (opset < OPSETS.oldest || opset > OPSETS.newest),
  );
  if (outside) {
    throw new SurequantError(
      'unsupported_operator',
      `The model uses opset ${outside.opset}; export it with one from ${OPSETS.oldest} to ${OPSETS.newest}.`,
    );
  }
}
