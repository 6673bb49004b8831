import { type Shape, sizeOf, stridesOf } from '../tensor/tensor.ts';
import { check, checkSupported, describe, floatInput, inputOf } from './call.ts';
import type { Call, Operator } from './operator.ts';
import { forEachRun } from './strided.ts';

const TERM = /^[a-zA-Z]*(\.\.\.)?[a-zA-Z]*$/;

/** One label per axis. The axes under an ellipsis get digits, counted from its end. */
function labelsOf(term: string, hidden: number): string[] {
  return [...term.replace('...', Array.from({ length: hidden }, (_, axis) => hidden - 1 - axis).join(''))];
}

interface Contraction {
  /** The extent of every label; the output's come first. */
  readonly shape: Shape;
  readonly outputRank: number;
  /** For each operand, its step along each label. */
  readonly strides: readonly Shape[];
}

function contractionOf(call: Call): Contraction {
  const equation = String(call.attributes.equation ?? '').replaceAll(' ', '');
  const [left, right, ...rest] = equation.split('->');
  const terms = left.split(',');
  const shapes = call.inputs.map((_, index) => floatInput(call, index).shape);
  const problem = `the equation "${equation}" does not suit ${shapes.map(describe).join(' and ')}`;
  check(equation.length < 200 && rest.length === 0 && terms.length === shapes.length, problem);
  check(
    [...terms, right ?? ''].every((term) => TERM.test(term)),
    problem,
  );

  const hidden = terms.map((term, k) => Math.max(shapes[k].length - term.replace('...', '').length, 0));
  const operands = terms.map((term, k) => labelsOf(term, hidden[k]));
  const extents = new Map<string, number>();
  for (const [k, labels] of operands.entries()) {
    check(labels.length === shapes[k].length, problem);
    for (const [axis, label] of labels.entries()) {
      const [known, extent] = [extents.get(label) ?? 1, shapes[k][axis]];
      check(known === 1 || extent === 1 || known === extent, problem);
      extents.set(label, extent === 1 ? known : extent);
    }
  }
  const unrepeated = [...left].filter(
    (label) => /\w/.test(label) && left.indexOf(label) === left.lastIndexOf(label),
  );
  const output = labelsOf(right ?? `...${unrepeated.sort().join('')}`, Math.max(...hidden));
  check(new Set(output).size === output.length && output.every((label) => extents.has(label)), problem);
  checkSupported(![...extents.values()].includes(0), 'one of its axes is empty');

  const order = [...new Set([...output, ...extents.keys()])];
  const strides = operands.map((labels, k) => {
    const own = stridesOf(shapes[k]).map((stride, axis) => (shapes[k][axis] === 1 ? 0 : stride));
    return order.map((label) =>
      own.reduce((sum, stride, axis) => sum + (labels[axis] === label ? stride : 0), 0),
    );
  });
  return { shape: order.map((label) => extents.get(label) ?? 1), outputRank: output.length, strides };
}

const Einsum: Operator = {
  traits: ['weighted', 'summing'],
  arity: [1, Infinity],
  attributes: { equation: 'string' },
  infer(call) {
    const { shape, outputRank } = contractionOf(call);
    return [{ type: 'float32', shape: shape.slice(0, outputRank) }];
  },
  forward(call, [output]) {
    const { shape, strides } = contractionOf(call);
    const operands = strides.map((_, index) => inputOf(call, index).data);
    const sums = new Float64Array(output.data.length);
    const outputStrides = stridesOf(output.shape);
    const last = operands.length;
    forEachRun(
      shape,
      [...strides, shape.map((_, axis) => outputStrides[axis] ?? 0)],
      (_, length, at, steps) => {
        for (let i = 0; i < length; i++) {
          let product = 1;
          for (let k = 0; k < last; k++) product *= operands[k][at[k] + i * steps[k]];
          sums[at[last] + i * steps[last]] += product;
        }
      },
    );
    output.data.set(sums);
  },
  work: (call) => sizeOf(contractionOf(call).shape) * call.inputs.length,
};

export const EINSUM: Record<string, Operator> = { Einsum };
