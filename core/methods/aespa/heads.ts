import { shapeOf } from '../../graph/call.ts';
import type { Layer } from '../../graph/layer.ts';
import type { StaticGraph } from '../../graph/specialize.ts';
import { Network } from '../../runtime/gradients/network.ts';
import { Workspace } from '../../runtime/gradients/workspace.ts';
import { Random } from '../../tensor/random.ts';

/** The rows of a projection that make one head, and how they do. */
export interface AttentionHead {
  readonly first: number;
  /** For each of those rows, `[tokens, width]`: what one unit of its output adds to the head at each position. */
  readonly responses: readonly Float32Array[];
}

const TOLERANCE = 1e-3;

/**
 * Finds the heads of an operand by passing each of the layer's channels through on its own, which shows
 * any rotation by position as well. Undefined unless the operand is affine in the layer's output,
 * position by position.
 */
export function headsOf(
  graph: StaticGraph,
  layer: Layer,
  operand: string,
  transposed: boolean,
): AttentionHead[] | undefined {
  const network = new Network(new Workspace(), graph, {
    inputs: [layer.output],
    outputs: [operand],
    capacity: 1,
  });
  const [input, output] = [network.input(layer.output).value, network.output(operand).value];
  const { channels } = layer;
  const matrix = shapeOf(graph, operand).slice(-2);
  const [tokens, width] = transposed ? matrix.toReversed() : matrix;
  if (tokens * channels !== input.length) return undefined;
  const size = tokens * width;
  const respond = (values: Float32Array): Float32Array => {
    input.values.set(values);
    network.forward(1);
    const { values: made } = output;
    if (!transposed) return made.slice();
    return made.map((_, i) => made[i - (i % size) + (i % width) * tokens + Math.floor((i % size) / width)]);
  };

  const offset = respond(new Float32Array(input.length));
  const heads = Array.from({ length: output.length / size }, () => ({
    first: 0,
    responses: [] as Float32Array[],
  }));
  for (let channel = 0; channel < channels; channel++) {
    const unit = new Float32Array(input.length);
    for (let token = 0; token < tokens; token++) unit[token * channels + channel] = 1;
    const made = respond(unit).map((value, i) => value - offset[i]);
    for (const [index, head] of heads.entries()) {
      const response = made.subarray(index * size, (index + 1) * size);
      if (response.every((value) => value === 0)) continue;
      if (head.responses.length === 0) head.first = channel;
      if (head.first + head.responses.length !== channel || head.responses.length === width) return undefined;
      head.responses.push(response.slice());
    }
  }

  const trial = new Random(0).normals(input.length);
  const isPredicted = (value: number, i: number): boolean => {
    const { first, responses } = heads[Math.floor(i / size)];
    const start = Math.floor((i % size) / width) * channels + first;
    const predicted = responses.reduce((sum, unit, k) => sum + unit[i % size] * trial[start + k], offset[i]);
    return responses.length > 0 && Math.abs(predicted - value) <= TOLERANCE * (1 + Math.abs(value));
  };
  return respond(trial).every(isPredicted) ? heads : undefined;
}

/** The mean over positions of Rᵀ · `moment` · R: a head's second moment, rotated back to the layer's rows. */
export function rotateBack({ responses }: AttentionHead, moment: Float32Array, width: number): Float32Array {
  const tokens = responses[0].length / width;
  const count = responses.length;
  const result = new Float32Array(count * count);
  const weighted = new Float64Array(tokens * width);
  for (const [row, response] of responses.entries()) {
    weighted.fill(0);
    for (let i = 0; i < response.length; i++) {
      if (response[i] === 0) continue;
      const feature = i % width;
      for (let j = 0; j < width; j++) weighted[i - feature + j] += response[i] * moment[feature * width + j];
    }
    for (const [column, other] of responses.entries()) {
      let sum = 0;
      for (let i = 0; i < other.length; i++) sum += weighted[i] * other[i];
      result[row * count + column] = sum / tokens;
    }
  }
  return result;
}
