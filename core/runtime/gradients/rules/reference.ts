import { required, SurequantError } from '../../../errors.ts';
import type { Node } from '../../../graph/graph.ts';
import { operatorOf } from '../../../ops/table.ts';
import { floatTensor, isFloat, sizeOf, type Tensor, zeros } from '../../../tensor/tensor.ts';
import type { Tape, TapeValue, Use } from '../tape.ts';
import type { Vector } from '../workspace.ts';

/** What one element costs in an operator's plain TypeScript rules. */
const ELEMENT_WORK = 200;

export function missingGradient({ name, op }: Node): SurequantError {
  return new SurequantError(
    'not_applicable',
    `Node "${name}" (${op}) has no gradient, so the layers before it cannot be learned; exclude them, or use "adaround", "squant" or "nearest".`,
  );
}

/** Any other operator, one row at a time, by its own `forward` and `gradient`. */
export function referenceRule(tape: Tape, { node, call, outputs, input }: Use): TapeValue[] {
  const operator = operatorOf(node.op);
  const slots = call.inputs.map((known, index) =>
    known && !known.data ? tape.arrange(input(index), false) : undefined,
  );
  const differentiable = slots.some((slot) => slot?.gradient) && outputs.some(({ type }) => isFloat(type));
  if (differentiable && !operator.gradient) throw missingGradient(node);
  const results = outputs.map(({ type, shape }) => tape.slot(shape, false, differentiable && isFloat(type)));
  tape.work += ELEMENT_WORK * results[0].stride * (differentiable ? 3 : 1);

  const rowOf = (vector: Vector, { shape }: TapeValue, row: number): Float32Array =>
    vector.values.subarray(row * sizeOf(shape), (row + 1) * sizeOf(shape));
  const inputsAt = (row: number): (Tensor | undefined)[] =>
    call.inputs.map((known, index) => {
      const slot = slots[index];
      if (!slot) return known as Tensor | undefined;
      const values = rowOf(slot.value, slot, row);
      if (known?.type === 'float32') return floatTensor(slot.shape, values);
      const converted = zeros(required(known, 'input'));
      converted.data.set(values);
      return converted;
    });
  const fresh = outputs.map(zeros);

  tape.stages.push({
    forward(count: number): void {
      for (let row = 0; row < count; row++) {
        for (const { data } of fresh) data.fill(0);
        operator.forward({ ...call, inputs: inputsAt(row) }, fresh);
        for (const [index, slot] of results.entries()) rowOf(slot.value, slot, row).set(fresh[index].data);
      }
    },
    backward(count: number): void {
      for (let row = 0; differentiable && row < count; row++) {
        const gradientOf = (slot: TapeValue | undefined): Float32Array | undefined =>
          slot?.gradient && rowOf(slot.gradient, slot, row);
        operator.gradient?.(
          { ...call, inputs: inputsAt(row) },
          {
            output: rowOf(results[0].value, results[0], row),
            ofOutput: required(gradientOf(results[0]), 'gradient of the first output'),
            ofInputs: slots.map(gradientOf),
          },
        );
      }
    },
  });
  return results;
}
