import type { Kernels } from '#kernels/sequences';
import { callOf, shapeOf, typeOf } from '../../graph/call.ts';
import type { Node } from '../../graph/graph.ts';
import { around, listAttribute, scalarOf } from '../../ops/call.ts';
import { forEachRun } from '../../ops/strided.ts';
import { sameShape, sizeOf, stridesOf } from '../../tensor/tensor.ts';
import type { Compiler } from '../compiler.ts';
import { COST } from '../cost.ts';
import { emitRuns } from '../runs.ts';
import { sequenceKernels } from './projection.ts';

/** In the order that `mapFloats` numbers them. */
const FUNCTIONS = ['Pow 2', 'Pow 3', 'Erf', 'Gelu none', 'Tanh', 'Gelu tanh'];

/** A kernel from the node's first input to its output, and its work for each element of that input. */
interface Choice {
  readonly cost: number;
  run(kernels: Kernels, input: number, output: number, rows: number): void;
}

function elementwise({ graph }: Compiler, node: Node): Choice | undefined {
  const { op, attributes, inputs, outputs } = node;
  const detail =
    op === 'Pow' ? scalarOf(callOf(graph, node), 1) : op === 'Gelu' ? (attributes.approximate ?? 'none') : '';
  const kind = FUNCTIONS.indexOf(`${op} ${detail}`.trim());
  if (kind < 0 || !sameShape(shapeOf(graph, inputs[0]), shapeOf(graph, outputs[0]))) return undefined;
  const size = sizeOf(shapeOf(graph, inputs[0]));
  return {
    cost: op === 'Pow' ? COST.vector : 3 * COST.measure,
    run: ({ mapFloats }, input, output, rows) => mapFloats(kind, input, output, rows * size),
  };
}

function reduction({ graph }: Compiler, { op, inputs }: Node): Choice | undefined {
  const axes = graph.constants.get(inputs[1])?.data;
  if (!['ReduceMax', 'ReduceMean', 'ReduceSum'].includes(op) || axes?.length !== 1) return undefined;
  const shape = shapeOf(graph, inputs[0]);
  const [outer, extent, inner] = around(shape, (axes[0] + shape.length) % shape.length);
  const divisor = op === 'ReduceMean' ? extent : Number(op === 'ReduceSum');
  return {
    cost: COST.vector,
    run: ({ reduceFloats }, input, output, rows) =>
      reduceFloats(input, output, rows * outer, extent, inner, divisor),
  };
}

function normalization({ graph, assembler: { arena } }: Compiler, node: Node): Choice | undefined {
  const { op, inputs, outputs, attributes } = node;
  if (op !== 'LayerNormalization' || outputs.length > 1) return undefined;
  const shape = shapeOf(graph, inputs[0]);
  const width = sizeOf(shape.slice(Number(attributes.axis ?? -1)));
  const parameters = [1, 2].map((port) => (inputs[port] ? graph.constants.get(inputs[port]) : undefined));
  const isLine = (port: number): boolean =>
    !inputs[port] || sameShape(parameters[port - 1]?.shape ?? [], shape.slice(Number(attributes.axis ?? -1)));
  if (!isLine(1) || !isLine(2)) return undefined;
  const [scale, shift] = parameters.map((tensor) =>
    tensor ? arena.once(tensor.data, 'line', () => arena.upload(tensor.data)) : arena.allocate(4 * width),
  );
  const [lines, epsilon] = [sizeOf(shape) / width, Number(attributes.epsilon ?? 1e-5)];
  return {
    cost: 4 * COST.vector,
    run: ({ normalizeLines }, input, output, rows) =>
      normalizeLines(input, output, rows * lines, width, scale, shift, epsilon),
  };
}

/** Moves attention's heads. A model is compiled for each length, and `lowerCopy` would trace every element each time. */
export function lowerHeads(
  compiler: Compiler,
  { op, inputs: [input], outputs: [output], attributes }: Node,
): boolean {
  const { graph, values, assembler } = compiler;
  if (!compiler.readsTokens || op !== 'Transpose' || typeOf(graph, input).type !== 'float32') return false;
  const strides = stridesOf(shapeOf(graph, input));
  if (strides.length !== 4) return false;
  const knownGrid = values.gridOf(input);
  const { slot, grid } = values.native(input).grid
    ? values.codes(input, 'row-major')
    : values.floats(input, 'row-major');
  const result = values.fresh(output, 'row-major', grid);
  const bytes = grid ? 2 : 4;
  const moved = listAttribute(attributes, 'perm', [3, 2, 1, 0]).map((axis) => strides[axis]);
  const runs: number[] = [];
  let cost = 0;
  forEachRun(shapeOf(graph, output), [moved], (start, length, [offset], [step]) => {
    runs.push(bytes * offset, bytes * step, bytes * start, bytes * length);
    cost += COST.run + length * (step === 1 ? bytes / 4 : 4) * COST.vector;
  });
  emitRuns(assembler, slot, result.slot, runs, bytes, cost);
  compiler.define(output, result, knownGrid);
  return true;
}

/**
 * What lies between the layers of a text model. These kernels round otherwise than the plain rules that
 * proofs and stored thresholds go by, so they serve only models of tokens, which have neither from before.
 */
export function lowerTransformerPart(compiler: Compiler, node: Node): boolean {
  const { graph, values, assembler } = compiler;
  if (!compiler.readsTokens || typeOf(graph, node.inputs[0]).type !== 'float32') return false;
  const size = sizeOf(shapeOf(graph, node.inputs[0]));
  if (size === 0 || graph.constants.has(node.inputs[0])) return false;
  const choice = elementwise(compiler, node) ?? reduction(compiler, node) ?? normalization(compiler, node);
  if (!choice) return false;
  const { slot } = values.floats(node.inputs[0], 'row-major');
  const result = values.fresh(node.outputs[0], 'row-major');
  const kernels = sequenceKernels(assembler.arena);
  assembler.emit({
    uses: [slot, result.slot],
    cost: size * choice.cost,
    bind: () => (rows) => choice.run(kernels, slot.address, result.slot.address, rows),
  });
  compiler.define(node.outputs[0], result);
  return true;
}
