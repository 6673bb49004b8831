import { required } from '../../errors.ts';
import { callOf, typeOf } from '../../graph/call.ts';
import type { Node } from '../../graph/graph.ts';
import { checkedLength, PORT, type Recurrence, recurrenceOf } from '../../ops/recurrent.ts';
import { roundUpTo } from '../../tensor/scalar.ts';
import { type NumericArray, storageOf } from '../../tensor/tensor.ts';
import type { Slot } from '../assembler.ts';
import type { Compiler } from '../compiler.ts';
import { COST } from '../cost.ts';
import { type Projection, packProjection, sequenceKernels } from './projection.ts';

/** One direction of a layer, packed. */
interface Direction {
  readonly fromInput: Projection;
  /** Where the hidden state lies, and an LSTM's cell state. */
  readonly states: readonly number[];
  readonly cost: number;
  /** Takes the gates' share of one step's input, and moves the states on. */
  advance(inputs: number): void;
}

function packDirection(
  { assembler: { arena }, graph, tables }: Compiler,
  node: Node,
  { inputs, hidden, gates }: Recurrence,
  direction: number,
): Direction {
  const units = roundUpTo(hidden, 4);
  const bias = graph.constants.get(node.inputs[PORT.bias])?.data;
  const pack = (port: number, firstGate: number, gateCount: number): Projection => {
    const rows = new Int32Array(gateCount * units).map((_, channel) =>
      channel % units < hidden
        ? (direction * gates + firstGate + Math.floor(channel / units)) * hidden + (channel % units)
        : -1,
    );
    // Each direction has the input's biases, and then the state's.
    const biasStart = (direction + port - PORT.w) * gates * hidden;
    return packProjection(arena, {
      floats: required(graph.constants.get(node.inputs[port]), 'weights').data as Float32Array,
      quantized: tables?.get(node.inputs[port]),
      depth: port === PORT.w ? inputs : hidden,
      rows,
      bias: Float32Array.from(rows, (row) => (row < 0 ? 0 : (bias?.[biasStart + row] ?? 0))),
    });
  };
  const resetsFirst = node.op === 'GRU' && !node.attributes.linear_before_reset;
  const fromState = pack(PORT.r, 0, resetsFirst ? 2 : gates);
  const fromReset = resetsFirst ? pack(PORT.r, 2, 1) : undefined;
  const gateBytes = 4 * units;
  const [state, other] = [arena.allocate(gateBytes), arena.allocate(gateBytes)];
  const shares = arena.allocate(fromState.bytes + (fromReset?.bytes ?? 0));
  const candidate = shares + 2 * gateBytes;
  const { lstmCell, gruCell, resetState } = sequenceKernels(arena);
  const fromInput = pack(PORT.w, 0, gates);
  const isLstm = node.op === 'LSTM';
  return {
    fromInput,
    states: isLstm ? [state, other] : [state],
    cost: fromInput.cost + fromState.cost + (fromReset?.cost ?? 0) + (gates + 1) * units * 3 * COST.measure,
    advance(own: number): void {
      fromState.apply(state, shares);
      if (!isLstm)
        resetState(own, shares, gateBytes, fromReset ? state : candidate, fromReset ? other : candidate);
      fromReset?.apply(other, candidate);
      if (isLstm) lstmCell(own, shares, gateBytes, state, other);
      else gruCell(own, shares, gateBytes, state);
    },
  };
}

/** An LSTM or GRU with constant weights, the usual activations and no peepholes. Any other runs its plain rule. */
export function lowerRecurrent(compiler: Compiler, node: Node): boolean {
  const { graph, values, assembler } = compiler;
  const { op, inputs: names } = node;
  if ((op !== 'LSTM' && op !== 'GRU') || node.attributes.activations || names[PORT.peepholes]) return false;
  if (![PORT.w, PORT.r, PORT.bias].every((port) => !names[port] || graph.constants.has(names[port])))
    return false;

  const { arena } = assembler;
  const recurrence = recurrenceOf(op, callOf(graph, node));
  const { steps, batch, inputs, hidden, backwards } = recurrence;
  const directions = arena.once(required(graph.constants.get(names[PORT.r]), 'weights').data, node.name, () =>
    backwards.map((_, direction) => packDirection(compiler, node, recurrence, direction)),
  );
  const [x, lengths, ...initial] = [PORT.x, PORT.lengths, PORT.hidden, PORT.cell].map((port) =>
    names[port] ? values.floats(names[port], 'row-major').slot : undefined,
  );
  const input = required(x, 'input');
  const outputs = node.outputs.map((output) => values.fresh(output, 'row-major'));
  const [all, ...last] = outputs.map(({ slot }) => slot);
  const shareBytes = directions[0].fromInput.bytes;
  const shares = assembler.slot(steps * shareBytes);

  assembler.emit({
    uses: [input, lengths, ...initial, all, ...last, shares].filter((slot) => slot !== undefined),
    cost: steps * batch * directions.reduce((sum, { cost }) => sum + cost, 0),
    bind() {
      const memory = arena.view(Uint8Array, 0, arena.bytes);
      const at = (slot: Slot, row: number): number => slot.address + row * slot.rowBytes;
      const copy = (from: number, to: number): void => void memory.copyWithin(to, from, from + 4 * hidden);
      const lengthsOfRows = Array.from({ length: lengths ? assembler.capacity : 0 }, (_, row) =>
        arena.view<NumericArray>(
          storageOf(typeOf(graph, names[PORT.lengths]).type),
          at(required(lengths, 'lengths'), row),
          batch,
        ),
      );

      function run(row: number, direction: number, sequence: number): void {
        const { fromInput, states, advance } = directions[direction];
        const length = checkedLength(lengthsOfRows[row]?.[sequence] ?? steps, steps);
        const place = 4 * (direction * batch + sequence) * hidden;
        for (const [index, state] of states.entries()) {
          const given = initial[index];
          memory.fill(0, state, state + 4 * roundUpTo(hidden, 4));
          if (given && length > 0) copy(at(given, row) + place, state);
        }
        // All the inputs go first, so that each matrix stays in cache while it is used.
        for (let time = 0; time < length; time++)
          fromInput.apply(
            at(input, row) + 4 * (time * batch + sequence) * inputs,
            shares.address + time * shareBytes,
          );
        for (let done = 0; done < length; done++) {
          const time = backwards[direction] ? length - 1 - done : done;
          advance(shares.address + time * shareBytes);
          copy(states[0], at(all, row) + 4 * time * backwards.length * batch * hidden + place);
        }
        for (const [index, slot] of last.entries()) copy(states[index], at(slot, row) + place);
      }

      return (rows) => {
        if (lengths) memory.fill(0, all.address, at(all, rows));
        for (let row = 0; row < rows; row++) {
          for (let direction = 0; direction < directions.length; direction++)
            for (let sequence = 0; sequence < batch; sequence++) run(row, direction, sequence);
        }
      };
    },
  });
  for (const [index, output] of node.outputs.entries()) compiler.define(output, outputs[index]);
  return true;
}
