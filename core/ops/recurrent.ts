import { SurequantError } from '../errors.ts';
import { isFloat, type NumericArray, type Shape, sameShape, type Tensor } from '../tensor/tensor.ts';
import { ACTIVATIONS } from './activations.ts';
import {
  check,
  checkSupported,
  choiceAttribute,
  describe,
  floatInput,
  listAttribute,
  numberAttribute,
} from './call.ts';
import type { Call, Operator } from './operator.ts';

/** The places of a recurrent node's inputs. */
export const PORT = { x: 0, w: 1, r: 2, bias: 3, lengths: 4, hidden: 5, cell: 6, peepholes: 7 } as const;

export const CELLS = {
  LSTM: { gates: 4, activations: ['Sigmoid', 'Tanh', 'Tanh'] },
  GRU: { gates: 3, activations: ['Sigmoid', 'Tanh'] },
  RNN: { gates: 1, activations: ['Tanh'] },
} as const;
export type Cell = keyof typeof CELLS;

export function isRecurrent(op: string): op is Cell {
  return Object.hasOwn(CELLS, op);
}

/** The extents of a recurrent node, whose input is `[steps, batch, inputs]`. */
export interface Recurrence {
  readonly steps: number;
  readonly batch: number;
  readonly inputs: number;
  readonly hidden: number;
  readonly gates: number;
  /** For each direction, whether it runs from the last step to the first. */
  readonly backwards: readonly boolean[];
}

export function recurrenceOf(cell: Cell, call: Call): Recurrence {
  const [{ shape: x }, , { shape: r }] = [PORT.x, PORT.w, PORT.r].map((port) => floatInput(call, port));
  check(x.length === 3 && r.length === 3, 'its input and weights must have three axes');
  const direction = choiceAttribute(call.attributes, 'direction', ['forward', 'reverse', 'bidirectional']);
  const backwards = direction === 'bidirectional' ? [false, true] : [direction === 'reverse'];
  const [steps, batch, inputs] = x;
  const hidden = numberAttribute(call.attributes, 'hidden_size', r[2]);
  const [directions, { gates }] = [backwards.length, CELLS[cell]];
  const state = [directions, batch, hidden];
  const expected: Shape[] = [
    x,
    [directions, gates * hidden, inputs],
    [directions, gates * hidden, hidden],
    [directions, 2 * gates * hidden],
    [batch],
    state,
    state,
    [directions, 3 * hidden],
  ];
  for (const [port, input] of call.inputs.entries()) {
    if (!input) continue;
    check(
      sameShape(input.shape, expected[port]),
      `input ${port} is ${describe(input.shape)}, not ${describe(expected[port])}`,
    );
    check(isFloat(input.type) !== (port === PORT.lengths), `input ${port} cannot be ${input.type}`);
  }
  return { steps, batch, inputs, hidden, gates, backwards };
}

/** Lengths may come from a row, so they are checked on every run. */
export function checkedLength(length: number, steps: number): number {
  if (length >= 0 && length <= steps) return length;
  throw new SurequantError(
    'invalid_data',
    `A sequence of ${steps} steps is said to have ${length}. Send lengths from 0 to ${steps}.`,
  );
}

type Activation = (x: number) => number;

/** Every direction's activations, end to end. Only HardSigmoid takes an alpha and a beta from the lists. */
function activationsOf(cell: Cell, { attributes }: Call, directions: number): Activation[] {
  const usual = Array.from({ length: directions }, () => CELLS[cell].activations).flat();
  const names = (attributes.activations ?? usual) as readonly string[];
  check(names.length >= usual.length, `it needs ${usual.length} activations`);
  const [alphas, betas] = ['activation_alpha', 'activation_beta'].map((name) => [
    ...listAttribute(attributes, name, []),
  ]);
  return names.map((written) => {
    const name = ['Sigmoid', 'Tanh', 'Relu', 'HardSigmoid'].find(
      (known) => known.toLowerCase() === written.toLowerCase(),
    );
    const own = name === 'HardSigmoid' ? { alpha: alphas.shift(), beta: betas.shift() } : {};
    const call = { inputs: [{ type: 'float32', shape: [] } as const], attributes: own, outputCount: 1 };
    const rule = name === undefined ? undefined : ACTIVATIONS[name].pointwise?.(call);
    checkSupported(rule !== undefined, `its activation is ${written}`);
    return rule.value;
  });
}

/** What one step of one direction works with. */
interface Step {
  /** Gate `gate`'s share of the step's input, with its bias. */
  fromInput(gate: number, unit: number): number;
  /** Gate `gate`'s share of a state, with its bias. */
  fromState(gate: number, unit: number, state: Float32Array): number;
  peephole(gate: number, unit: number): number;
  readonly activations: readonly Activation[];
  readonly linearBeforeReset: boolean;
}

/** Each gives the next hidden state. Gates are numbered as ONNX stacks them. */
const STEPS: Record<Cell, (step: Step, hidden: Float32Array, cell: Float32Array) => Float32Array> = {
  LSTM({ fromInput, fromState, peephole, activations: [f, g, h] }, hidden, cell) {
    return hidden.map((_, unit) => {
      const sum = (gate: number): number => fromInput(gate, unit) + fromState(gate, unit, hidden);
      const opened = (gate: number): number => f(sum(gate) + peephole(gate, unit) * cell[unit]);
      const [input, output, forget, candidate] = [0, 1, 2, 3];
      cell[unit] = opened(forget) * cell[unit] + opened(input) * g(sum(candidate));
      return opened(output) * h(cell[unit]);
    });
  },
  GRU({ fromInput, fromState, activations: [f, g], linearBeforeReset }, hidden) {
    const [update, reset] = [0, 1].map((gate) =>
      hidden.map((_, unit) => f(fromInput(gate, unit) + fromState(gate, unit, hidden))),
    );
    const afterReset = hidden.map((value, unit) => value * reset[unit]);
    return hidden.map((value, unit) => {
      const kept = linearBeforeReset
        ? reset[unit] * fromState(2, unit, hidden)
        : fromState(2, unit, afterReset);
      return (1 - update[unit]) * g(fromInput(2, unit) + kept) + update[unit] * value;
    });
  },
  RNN: ({ fromInput, fromState, activations: [f] }, hidden) =>
    hidden.map((_, unit) => f(fromInput(0, unit) + fromState(0, unit, hidden))),
};

function dotWithRow(values: NumericArray, matrix: NumericArray, row: number): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i] * matrix[row * values.length + i];
  return sum;
}

function forward(cell: Cell, call: Call<Tensor>, [all, ...last]: readonly Tensor[]): void {
  const { steps, batch, inputs, hidden, gates, backwards } = recurrenceOf(cell, call);
  const [x, w, r] = [PORT.x, PORT.w, PORT.r].map((port) => floatInput(call, port).data);
  const at = (port: number, index: number): number | undefined => call.inputs[port]?.data[index];
  const activations = activationsOf(cell, call, backwards.length);

  for (const [direction, isBackwards] of backwards.entries()) {
    const rowOf = (gate: number, unit: number): number => (direction * gates + gate) * hidden + unit;
    const biasOf = (half: number, gate: number, unit: number): number =>
      at(PORT.bias, rowOf((direction + half) * gates + gate, unit)) ?? 0;
    for (let sequence = 0; sequence < batch; sequence++) {
      const place = (direction * batch + sequence) * hidden;
      const states = [PORT.hidden, PORT.cell].map((port) =>
        new Float32Array(hidden).map((_, unit) => at(port, place + unit) ?? 0),
      );
      const length = checkedLength(at(PORT.lengths, sequence) ?? steps, steps);
      for (let done = 0; done < length; done++) {
        const time = isBackwards ? length - 1 - done : done;
        const input = x.subarray((time * batch + sequence) * inputs).subarray(0, inputs);
        const step: Step = {
          fromInput: (gate, unit) => dotWithRow(input, w, rowOf(gate, unit)) + biasOf(0, gate, unit),
          fromState: (gate, unit, state) => dotWithRow(state, r, rowOf(gate, unit)) + biasOf(1, gate, unit),
          peephole: (gate, unit) => at(PORT.peepholes, (direction * 3 + gate) * hidden + unit) ?? 0,
          activations: activations.slice(direction * CELLS[cell].activations.length),
          linearBeforeReset: Boolean(call.attributes.linear_before_reset),
        };
        states[0].set(STEPS[cell](step, states[0], states[1]));
        all.data.set(states[0], time * backwards.length * batch * hidden + place);
      }
      // An empty sequence ends in zeros, as in ONNX Runtime.
      if (length > 0) for (const [index, { data }] of last.entries()) data.set(states[index], place);
    }
  }
}

function recurrent(cell: Cell): Operator {
  return {
    arity: [3, cell === 'LSTM' ? 8 : 6],
    attributes: {
      activation_alpha: 'floats',
      activation_beta: 'floats',
      activations: 'strings',
      direction: 'string',
      hidden_size: 'int',
      ...(cell === 'GRU' && { linear_before_reset: 'int' }),
    },
    infer(call) {
      const { steps, batch, hidden, backwards } = recurrenceOf(cell, call);
      activationsOf(cell, call, backwards.length);
      const state = { type: 'float32', shape: [backwards.length, batch, hidden] } as const;
      return [{ ...state, shape: [steps, ...state.shape] }, state, ...(cell === 'LSTM' ? [state] : [])];
    },
    forward: (call, outputs) => forward(cell, call, outputs),
    work(call) {
      const { steps, batch, inputs, hidden, gates, backwards } = recurrenceOf(cell, call);
      return steps * batch * backwards.length * gates * hidden * (inputs + hidden);
    },
  };
}

export const RECURRENT: Record<string, Operator> = {
  GRU: recurrent('GRU'),
  LSTM: recurrent('LSTM'),
  RNN: recurrent('RNN'),
};
