import { shapeOf, typeOf } from '../../graph/call.ts';
import type { Node } from '../../graph/graph.ts';
import { broadcastStrides } from '../../ops/strided.ts';
import { offsetsOf } from '../../tensor/indices.ts';
import { roundUpTo } from '../../tensor/scalar.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import type { Compiler } from '../compiler.ts';
import { COST } from '../cost.ts';

/** A product of stacks of matrices that no layer stands for. */
export function lowerMatMul(compiler: Compiler, node: Node): boolean {
  const { graph, values, assembler } = compiler;
  const [output] = node.outputs;
  if (node.op !== 'MatMul' || typeOf(graph, output).type !== 'float32') return false;
  const shapes = node.inputs.map((input) => shapeOf(graph, input));
  if (shapes.some((shape) => shape.length < 2)) return false;
  const stack = shapeOf(graph, output).slice(0, -2);
  const [[lines, depth], [, columns]] = shapes.map((shape) => shape.slice(-2));
  const [aStarts, bStarts] = shapes.map((shape) =>
    offsetsOf(stack, broadcastStrides(shape.slice(0, -2), stack)).map(
      (index) => 4 * index * sizeOf(shape.slice(-2)),
    ),
  );
  const [a, b] = node.inputs.map((input) => values.floats(input, 'row-major').slot);
  const result = values.fresh(output, 'row-major');
  const { multiplyMatrices } = assembler.arena.kernels;
  assembler.emit({
    uses: [a, b, result.slot],
    cost:
      sizeOf(stack) *
      (COST.call + roundUpTo(lines, 4) * roundUpTo(columns, 8) * (depth * COST.floatStep + COST.finish)),
    bind: () => (rows) => {
      let target = result.slot.address;
      for (let row = 0; row < rows; row++) {
        const [left, right] = [a.address + row * a.rowBytes, b.address + row * b.rowBytes];
        for (let i = 0; i < aStarts.length; i++, target += 4 * lines * columns) {
          multiplyMatrices(left + aStarts[i], right + bStarts[i], target, lines, depth, columns);
        }
      }
    },
  });
  compiler.define(output, result);
  return true;
}

/** A Softmax along the last axis, and the Sigmoid that shares its exponential. */
export function lowerExponential(compiler: Compiler, node: Node): boolean {
  const { graph, values, assembler } = compiler;
  if (node.op !== 'Softmax' && node.op !== 'Sigmoid') return false;
  const shape = shapeOf(graph, node.outputs[0]);
  const [width, ...inner] = shape.slice(Number(node.attributes.axis ?? -1));
  const isSoftmax = node.op === 'Softmax';
  if (isSoftmax && sizeOf(inner) !== 1) return false;
  const input = values.floats(node.inputs[0], isSoftmax ? 'row-major' : undefined);
  const result = values.fresh(node.outputs[0], input.layout);
  const size = sizeOf(shape);
  const { softmaxLines, sigmoidFloats } = assembler.arena.kernels;
  assembler.emit({
    uses: [input.slot, result.slot],
    cost: size * 3 * COST.measure,
    bind() {
      const [x, y] = [input.slot.address, result.slot.address];
      return isSoftmax
        ? (rows) => softmaxLines(x, y, (rows * size) / width, width)
        : (rows) => sigmoidFloats(x, y, rows * size);
    },
  });
  compiler.define(node.outputs[0], result);
  return true;
}
