import { affineOf } from '../../graph/affine.ts';
import { shapeOf, typeOf } from '../../graph/call.ts';
import type { Node } from '../../graph/graph.ts';
import { forEachRun } from '../../ops/strided.ts';
import { type Shape, sameShape, sizeOf, stridesOf } from '../../tensor/tensor.ts';
import type { Slot } from '../assembler.ts';
import type { Compiler } from '../compiler.ts';
import { COST } from '../cost.ts';
import { axesOf, type Layout } from '../layout.ts';
import { type Form, requantizer } from '../values.ts';
import { emitClamp } from './pointwise.ts';

/** In the order that `combineFloats` numbers them. */
const OPERATIONS = ['Add', 'Sub', 'Mul', 'Div'];

interface Operand {
  readonly slot: Slot;
  readonly shape: Shape;
  readonly layout: Layout;
}

export function lowerArithmetic(compiler: Compiler, node: Node): boolean {
  const { graph, values } = compiler;
  const [output] = node.outputs;
  if (!OPERATIONS.includes(node.op) || typeOf(graph, output).type !== 'float32') return false;
  const shape = shapeOf(graph, output);
  const isWhole = (value: string): boolean =>
    !graph.constants.has(value) && sameShape(shapeOf(graph, value), shape);
  const whole = node.inputs.find(isWhole);
  const layout = whole ? values.native(whole).layout : 'row-major';
  const ending = compiler.ending(output);

  if (
    node.op === 'Add' &&
    ending.grid &&
    node.inputs.every((input) => isWhole(input) && values.gridOf(input))
  ) {
    const [a, b] = node.inputs.map((input) => values.codes(input, layout));
    const [scaleOfA, scaleOfB] = [a, b].map((form) => form.grid?.scale ?? 0);
    const sum = values.fresh(output, layout, ending.grid);
    const [toCodes, lower, upper] = requantizer(ending.grid, ending.limits);
    const size = sizeOf(shape);
    const { addCodes } = compiler.assembler.arena.kernels;
    compiler.assembler.emit({
      uses: [a.slot, b.slot, sum.slot],
      cost: 2 * size * COST.vector,
      bind: () => (rows) =>
        addCodes(
          a.slot.address,
          scaleOfA,
          b.slot.address,
          scaleOfB,
          sum.slot.address,
          rows * size,
          toCodes,
          lower,
          upper,
        ),
    });
    compiler.define(ending.output, sum);
    return true;
  }

  const [a, b] = node.inputs.map((input) => ({
    ...values.floats(input, isWhole(input) ? layout : undefined),
    shape: shapeOf(graph, input),
  }));
  const result = emitCombination(compiler, node.op, a, b, output, layout);
  compiler.define(
    ending.output,
    ending.output === output ? result : emitClamp(compiler, output, result, ending.limits),
  );
  return true;
}

/** A BatchNormalization that no layer could absorb. */
export function lowerNormalization(compiler: Compiler, node: Node): boolean {
  const { graph, values, assembler } = compiler;
  const [output] = node.outputs;
  const affine = node.op === 'BatchNormalization' && affineOf(node, graph, shapeOf(graph, output).length);
  if (!affine) return false;
  const shape = shapeOf(graph, output);
  const input = values.floats(affine.input, 'channels-last').slot;
  const result = values.fresh(output, 'channels-last');
  // Several positions make a line, so that few channels still fill the vectors.
  const width = shape[1] * greatestCommonDivisor(sizeOf(shape) / shape[1], 16);
  const lines = sizeOf(shape) / width;
  const [factors, offsets] = [affine.factor, affine.offset].map((data) =>
    assembler.arena.upload(new Float32Array(width).map((_, i) => data[i % data.length])),
  );
  const { scaleAndShift } = assembler.arena.kernels;
  assembler.emit({
    uses: [input, result.slot],
    cost: lines * (COST.run + width * COST.vector),
    bind: () => (rows) =>
      scaleAndShift(input.address, factors, offsets, result.slot.address, rows * lines, width),
  });
  compiler.define(output, result);
  return true;
}

/** The longest runs of the result along which each operand either advances or stands still, and their bytes' starts. */
function runsOf(
  operands: readonly Operand[],
  shape: Shape,
  layout: Layout,
): { moves: number[]; length: number; starts: number[] } {
  const order = axesOf(shape, layout);
  const strides = operands.map((operand) => {
    const own = axesOf(operand.shape, operand.layout);
    const steps = stridesOf(own.map((axis) => operand.shape[axis]));
    const missing = shape.length - own.length;
    return order.map((axis) =>
      (operand.shape[axis - missing] ?? 1) === 1 ? 0 : steps[own.indexOf(axis - missing)],
    );
  });
  const runs = { moves: operands.map(() => 0), length: 1, starts: [] as number[] };
  forEachRun(
    order.map((axis) => shape[axis]),
    strides,
    (start, length, offsets, steps) => {
      const isWhole = steps.every((step) => step <= 1);
      if (start === 0 && isWhole) Object.assign(runs, { moves: steps, length });
      for (let i = 0; i < length; i += runs.length)
        for (const [k, offset] of offsets.entries()) runs.starts.push(4 * (offset + i * steps[k]));
    },
  );
  return runs;
}

function emitCombination(
  compiler: Compiler,
  op: string,
  a: Operand,
  b: Operand,
  output: string,
  layout: Layout,
): Form {
  const { assembler } = compiler;
  const shape = shapeOf(compiler.graph, output);
  const size = sizeOf(shape);
  const {
    moves: [aMoves, bMoves],
    length,
    starts,
  } = runsOf([a, b], shape, layout);
  const runCount = size / length;
  const runs = assembler.arena.upload(Int32Array.from(starts));

  const result = compiler.values.fresh(output, layout);
  const operation = OPERATIONS.indexOf(op);
  const { combineFloats } = assembler.arena.kernels;
  assembler.emit({
    uses: [a.slot, b.slot, result.slot],
    cost: size * COST.vector + runCount * COST.run,
    bind() {
      const [x, y, z] = [a.slot, b.slot, result.slot];
      return (rows) =>
        combineFloats(
          operation,
          x.address,
          aMoves,
          x.rowBytes,
          y.address,
          bMoves,
          y.rowBytes,
          runs,
          runCount,
          length,
          z.address,
          rows,
        );
    },
  });
  return result;
}

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}
