import { hasTrait } from '../ops/table.ts';
import type { Shape } from '../tensor/tensor.ts';
import type { FoldedNormalization, Graph, Node } from './graph.ts';
import { isTame } from './tame.ts';

/** A node seen as `factor · x + offset`, with constants that broadcast against x. */
export interface Affine {
  readonly input: string;
  /** The shape of the three arrays. */
  readonly shape: Shape;
  readonly factor: Float64Array;
  readonly offset: Float64Array;
  /** The summed magnitudes of the terms that make up `offset`, which bound its rounding error. */
  readonly offsetMagnitude: Float64Array;
  /** Float32 roundings that evaluating the node can add to each term. */
  readonly roundings: number;
  readonly normalization?: FoldedNormalization;
}

/** `rank` is that of the node's output. */
export function affineOf(node: Node, graph: Graph, rank: number): Affine | undefined {
  if (node.op === 'BatchNormalization') return normalizationAffine(node, graph, rank);
  if (!hasTrait(node.op, 'arithmetic')) return undefined;
  const [left, right] = node.inputs.map((input) => graph.constants.get(input));
  const constant = left ?? right;
  if (constant?.type !== 'float32' || (left && (right || node.op === 'Div'))) return undefined;

  const values = Float64Array.from(constant.data);
  const additive = node.op === 'Add' || node.op === 'Sub';
  const factor = values.map((value) => {
    if (additive) return node.op === 'Sub' && left ? -1 : 1;
    return node.op === 'Div' ? 1 / value : value;
  });
  const offset = values.map((value) => (!additive ? 0 : node.op === 'Sub' && right ? -value : value));
  if (!factor.every(Number.isFinite) || !offset.every(Number.isFinite)) return undefined;
  const input = node.inputs[left ? 1 : 0];
  return {
    input,
    shape: constant.shape,
    factor,
    offset,
    offsetMagnitude: offset.map(Math.abs),
    roundings: 4,
  };
}

function normalizationAffine(node: Node, graph: Graph, rank: number): Affine | undefined {
  const parameters = node.inputs.slice(1, 5).map((input) => graph.constants.get(input)?.data);
  const [scale, shift, mean, variance] = parameters;
  if (!scale || !shift || !mean || !variance || rank < 2) return undefined;
  const epsilon = Math.fround(Number(node.attributes.epsilon ?? 1e-5));
  const deviation = Float64Array.from(variance, (value) => Math.sqrt(value + epsilon));
  const factor = deviation.map((value, channel) => scale[channel] / value);
  // Runtimes apply the scale and the deviation in either order, and a negative variance would cancel against ε.
  if (
    !isTame(
      scale,
      mean,
      deviation.map((value) => 1 / value),
    ) ||
    variance.some((value) => value < 0)
  )
    return undefined;
  return {
    input: node.inputs[0],
    shape: [factor.length, ...Array<number>(rank - 2).fill(1)],
    factor,
    offset: factor.map((value, channel) => shift[channel] - value * mean[channel]),
    offsetMagnitude: factor.map(
      (value, channel) => Math.abs(shift[channel]) + Math.abs(value * mean[channel]),
    ),
    roundings: 12,
    normalization: {
      shift: Float32Array.from(shift),
      scale: Float32Array.from(scale),
      mean: Float32Array.from(mean),
      deviation: Float32Array.from(deviation),
    },
  };
}
