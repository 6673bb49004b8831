import { callOf, shapeOf, typeOf } from '../../graph/call.ts';
import type { Node } from '../../graph/graph.ts';
import { optionalIntegers, resolveAxes } from '../../ops/call.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import type { Compiler } from '../compiler.ts';
import { COST } from '../cost.ts';

/** A ReduceMean over neighbouring axes: of a picture's positions, or of a transformer's tokens. */
export function lowerMean(compiler: Compiler, node: Node): boolean {
  const { graph, values, assembler } = compiler;
  const [[value, listed], [output]] = [node.inputs, node.outputs];
  if (node.op !== 'ReduceMean' || typeOf(graph, output).type !== 'float32' || !graph.constants.has(listed))
    return false;
  const shape = shapeOf(graph, value);
  const axes = resolveAxes(optionalIntegers(callOf(graph, node), 1) ?? [], shape.length);
  const [first, end] = [Math.min(...axes), Math.max(...axes) + 1];
  if (end - first !== axes.length || sizeOf(shape) === 0 || graph.constants.has(value)) return false;

  const pools = first === 2 && end === shape.length && values.native(value).layout === 'channels-last';
  const extent = sizeOf(shape.slice(first, end));
  const [outer, inner] = pools ? shape : [sizeOf(shape.slice(0, first)), sizeOf(shape.slice(end))];
  const input = values.floats(value, pools ? 'channels-last' : 'row-major').slot;
  const result = values.fresh(output, 'row-major');
  const { meanFloats } = assembler.arena.kernels;
  assembler.emit({
    uses: [input, result.slot],
    cost: outer * Math.ceil(inner / 2) * (COST.run + extent * COST.measure),
    bind: () => (rows) => meanFloats(input.address, result.slot.address, rows * outer, extent, inner),
  });
  compiler.define(output, result);
  return true;
}
