import { required } from '../../errors.ts';
import { typeOf } from '../../graph/call.ts';
import type { Node } from '../../graph/graph.ts';
import { isEmbedding } from '../../graph/tables.ts';
import { resolveIndex } from '../../ops/gather.ts';
import { type NumericArray, sizeOf, storageOf } from '../../tensor/tensor.ts';
import type { Compiler } from '../compiler.ts';
import { COST } from '../cost.ts';

/** Looks rows up in a table, which stays where it is: a copy in the arena would double the largest part of a model. */
export function lowerEmbedding(compiler: Compiler, node: Node): boolean {
  const { graph, values, assembler, tables } = compiler;
  if (!isEmbedding(node, graph) || typeOf(graph, node.outputs[0]).type !== 'float32') return false;
  const {
    shape: [entries, width],
    data,
  } = required(graph.constants.get(node.inputs[0]), 'table');
  const quantized = tables?.get(node.inputs[0]);
  const { type, shape } = typeOf(graph, node.inputs[1]);
  const count = sizeOf(shape);
  const { slot } = values.floats(node.inputs[1], 'row-major');
  const result = values.fresh(node.outputs[0], 'row-major');
  const { arena, capacity } = assembler;
  assembler.emit({
    uses: [slot, result.slot],
    cost: count * (COST.call + width * (quantized ? COST.listed : COST.vector)),
    bind() {
      const ids = arena.view<NumericArray>(storageOf(type), slot.address, capacity * count);
      const output = arena.view(Float32Array, result.slot.address, capacity * count * width);
      return (rows) => {
        for (let i = 0; i < rows * count; i++) {
          const row = resolveIndex(ids[i], entries);
          if (!quantized) {
            output.set(data.subarray(row * width, (row + 1) * width), i * width);
            continue;
          }
          const { codes } = quantized;
          const scale = quantized.scales[row];
          for (let k = 0; k < width; k++) output[i * width + k] = scale * codes[row * width + k];
        }
      };
    },
  });
  compiler.define(node.outputs[0], result);
  return true;
}
