import { callOf, typeOf } from '../../graph/call.ts';
import type { Node } from '../../graph/graph.ts';
import { operatorOf } from '../../ops/table.ts';
import { type NumericArray, sizeOf, storageOf, type Tensor, type TensorType } from '../../tensor/tensor.ts';
import type { Assembler, Slot } from '../assembler.ts';
import type { Compiler } from '../compiler.ts';
import { COST } from '../cost.ts';

/** A node with no kernel runs its operator's plain forward rule, row by row, on views of the arena. */
export function lowerFallback(compiler: Compiler, node: Node): boolean {
  const { graph, values, assembler } = compiler;
  const operator = operatorOf(node.op);
  const call = callOf(graph, node);
  const outputTypes = operator.infer(call);
  const inputs = node.inputs.map((input) =>
    !input || graph.constants.has(input) ? undefined : values.floats(input, 'row-major').slot,
  );
  const outputs = outputTypes.map((type) => slotFor(assembler, type));
  const elements = [...call.inputs, ...outputTypes].reduce((sum, type) => sum + sizeOf(type?.shape ?? []), 0);

  assembler.emit({
    uses: [...inputs.filter((slot) => slot !== undefined), ...outputs],
    cost: COST.plainRule + 2 * elements * COST.scalar,
    bind() {
      const rowCalls = Array.from({ length: assembler.capacity }, (_, row) => ({
        ...call,
        inputs: node.inputs.map((input, i) => {
          const slot = inputs[i];
          return slot ? tensorAt(assembler, slot, typeOf(graph, input), row) : graph.constants.get(input);
        }),
        outputs: outputs.map((slot, i) => tensorAt(assembler, slot, outputTypes[i], row)),
      }));
      return (rows) => {
        for (let row = 0; row < rows; row++) {
          for (const output of rowCalls[row].outputs) output.data.fill(0);
          operator.forward(rowCalls[row], rowCalls[row].outputs);
        }
      };
    },
  });
  for (const [index, output] of node.outputs.entries()) {
    if (output) compiler.define(output, { slot: outputs[index], layout: 'row-major' });
  }
  return true;
}

export function slotFor(assembler: Assembler, { type, shape }: TensorType): Slot {
  return assembler.slot(sizeOf(shape) * storageOf(type).BYTES_PER_ELEMENT);
}

function tensorAt({ arena }: Assembler, slot: Slot, { type, shape }: TensorType, row: number): Tensor {
  return {
    type,
    shape,
    data: arena.view<NumericArray>(storageOf(type), slot.address + row * slot.rowBytes, sizeOf(shape)),
  };
}
