import { sigmoid, tanh } from './functions';

// `inputs` and `states` hold the gates' shares of the step's input and of the last state, in ONNX's
// order. Each gate takes `gateBytes`, a whole number of vectors.

function gate(inputs: usize, states: usize, at: usize): v128 {
  return f32x4.add(v128.load(inputs + at), v128.load(states + at));
}

export function lstmCell(inputs: usize, states: usize, gateBytes: usize, hidden: usize, cell: usize): void {
  for (let at: usize = 0; at < gateBytes; at += 16) {
    const input = inline.always(sigmoid(gate(inputs, states, at)));
    const output = inline.always(sigmoid(gate(inputs, states, at + gateBytes)));
    const forget = inline.always(sigmoid(gate(inputs, states, at + 2 * gateBytes)));
    const candidate = inline.always(tanh(gate(inputs, states, at + 3 * gateBytes)));
    const next = f32x4.add(f32x4.mul(forget, v128.load(cell + at)), f32x4.mul(input, candidate));
    v128.store(cell + at, next);
    v128.store(hidden + at, f32x4.mul(output, inline.always(tanh(next))));
  }
}

/** Multiplies `values` by a GRU's reset gate. */
export function resetState(
  inputs: usize,
  states: usize,
  gateBytes: usize,
  values: usize,
  output: usize,
): void {
  for (let at: usize = 0; at < gateBytes; at += 16)
    v128.store(output + at, f32x4.mul(sigmoid(gate(inputs, states, at + gateBytes)), v128.load(values + at)));
}

/** The third gate of `states` must have been reset. */
export function gruCell(inputs: usize, states: usize, gateBytes: usize, hidden: usize): void {
  for (let at: usize = 0; at < gateBytes; at += 16) {
    const update = sigmoid(gate(inputs, states, at));
    const candidate = tanh(gate(inputs, states, at + 2 * gateBytes));
    v128.store(
      hidden + at,
      f32x4.add(candidate, f32x4.mul(update, f32x4.sub(v128.load(hidden + at), candidate))),
    );
  }
}
