import { floatTensor, sizeOf, type Tensor } from '../tensor/tensor.ts';
import type { Graph, Node } from './graph.ts';
import { layerOf } from './layer.ts';
import type { Model } from './model.ts';
import { namerFor, Wiring } from './wiring.ts';

/** Features are scaled only where that is expected to cut the first layer's error this many times. */
const LEAST_GAIN = 3;
const MOST_DOUBLINGS = 30;

/** The node that alone reads a model's one flat input, if a factor for each feature can move into it. */
export function scalableReader({ graph, signature }: Model): Node | undefined {
  const [input, ...others] = signature.inputs;
  const isFlat =
    input.type === 'float32' && input.shape.length === 2 && sizeOf(input.shape) === signature.width;
  // A narrow float could not hold the scaled features.
  if (others.length > 0 || !isFlat || graph.roundoff > 2 ** -24) return undefined;
  const reader = new Wiring(graph, [signature.logits]).soleReader(input.name);
  const isFixed = reader?.inputs.slice(1).every((value) => graph.constants.has(value));
  return isFixed && (reader?.op === 'Dense' || reader?.op === 'BatchNormalization') ? reader : undefined;
}

/** By feature, the largest factor that the reader multiplies it by. */
function largestFactors(graph: Graph, reader: Node): number[] {
  if (reader.op !== 'Dense') {
    const [, scale, , , variance] = reader.inputs.map((value) => graph.constants.get(value)?.data ?? []);
    return Array.from(
      scale,
      (value, i) => Math.abs(value) / Math.sqrt(variance[i] + Number(reader.attributes.epsilon ?? 1e-5)),
    );
  }
  const { weight, fanIn } = layerOf(graph, reader);
  const largest = Array<number>(fanIn).fill(0);
  for (const [i, value] of weight.data.entries())
    largest[i % fanIn] = Math.max(largest[i % fanIn], Math.abs(value));
  return largest;
}

/** In steps of the grids: one grid spans all the features, and one all the weights that a sum reads. */
function expectedError(extents: readonly number[], factors: readonly number[]): number {
  const largest = (values: readonly number[]): number =>
    values.reduce((most, value) => Math.max(most, value));
  const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value);
  return largest(extents) * sum(factors) + sum(extents) * largest(factors);
}

/**
 * Brings features of very different sizes to about one, and moves the inverse into their reader.
 * The factors are powers of two, so the model computes the same bits. `extents` are the features'
 * largest magnitudes. Undefined when they are even enough.
 */
export function scaleInputs(
  model: Model,
  extents: readonly number[],
): { graph: Graph; scales: number[] } | undefined {
  const { graph } = model;
  const reader = scalableReader(model);
  if (!reader) return undefined;
  const scales = extents.map((extent) =>
    extent > 0 ? 2 ** Math.max(-MOST_DOUBLINGS, Math.min(MOST_DOUBLINGS, -Math.ceil(Math.log2(extent)))) : 1,
  );
  const factors = largestFactors(graph, reader);
  const after = expectedError(
    extents.map((extent, i) => extent * scales[i]),
    factors.map((factor, i) => factor / scales[i]),
  );
  if (!(expectedError(extents, factors) > LEAST_GAIN * after)) return undefined;

  const constants = new Map(graph.constants);
  const inputs = [...reader.inputs];
  const name = namerFor(graph);
  const rescale = (index: number, power: 1 | -1): boolean => {
    const { shape, data } = graph.constants.get(inputs[index]) as Tensor<Float32Array>;
    const factorAt = (i: number): number => scales[i % scales.length] ** power;
    const scaled = data.map((value, i) => value * factorAt(i));
    // A layer owns its weights, but a normalization may share its constants.
    if (reader.op !== 'Dense') inputs[index] = name(`${inputs[index]}.scaled`);
    constants.set(inputs[index], floatTensor(shape, scaled));
    return scaled.every((value, i) => value / factorAt(i) === data[i]);
  };
  const isExact = rescale(1, -1) && (reader.op === 'Dense' || rescale(3, 1));
  const nodes = graph.nodes.map((node) => (node === reader ? { ...node, inputs } : node));
  return isExact ? { graph: { ...graph, nodes, constants }, scales } : undefined;
}
