import { required, SurequantError } from '../errors.ts';
import { floatTensor, sizeOf, type Tensor } from '../tensor/tensor.ts';
import type { Graph, Node } from './graph.ts';
import type { StaticGraph } from './specialize.ts';
import { isTame, LARGEST_GROWTH } from './tame.ts';
import { namerFor } from './wiring.ts';

/** Shared weights are copied for each use, so a small file can ask for a great many. */
const MAX_LAYER_WEIGHTS = 2 ** 26;

/** Covers Gemm's α and β, a bias added apart, and float64 parameters rounded on import. */
const BASE_ROUNDINGS = 6;

interface Found {
  readonly input: string;
  readonly weight: Tensor<Float32Array>;
  readonly bias: Float32Array;
  readonly transposeInput?: boolean;
  readonly transposeOutput?: boolean;
}

/** Turns each Conv, Gemm and MatMul with constant parameters into a layer that owns them. */
export function findLayers(graph: Graph, shapes: StaticGraph): Graph {
  const name = namerFor(graph);
  const constants = new Map(graph.constants);
  let weights = 0;

  const nodes = graph.nodes.flatMap((node): Node[] => {
    const found = node.origin || !shapes.types.has(node.outputs[0]) ? undefined : parametersOf(node, graph);
    if (!found || graph.constants.has(found.input) || found.weight.data.length === 0) return [node];
    weights += found.weight.data.length;
    if (weights > MAX_LAYER_WEIGHTS) {
      throw new SurequantError(
        'too_large',
        `The model's layers use more than ${MAX_LAYER_WEIGHTS} weights, counting shared ones each time; send a smaller model.`,
      );
    }
    if (![found.weight.data, found.bias].every((values) => values.every(Number.isFinite))) {
      throw new SurequantError(
        'invalid_model',
        `Layer "${node.name}" has a NaN or infinite parameter; retrain or repair the model.`,
      );
    }

    const rank = required(shapes.types.get(found.input), `type of ${found.input}`).shape.length;
    const swapLastAxes = (from: string, to: string): Node => ({
      name: name(`${node.name}.transpose`),
      op: 'Transpose',
      inputs: [from],
      outputs: [to],
      attributes: { perm: [...Array(rank - 2).keys(), rank - 1, rank - 2] },
    });
    const input = found.transposeInput && rank > 1 ? name(`${node.name}.input`) : found.input;
    const output = found.transposeOutput && rank > 1 ? name(`${node.name}.output`) : node.outputs[0];
    const parameters = [name(`${node.name}.weight`), name(`${node.name}.bias`)];
    constants.set(parameters[0], found.weight);
    constants.set(parameters[1], floatTensor([found.bias.length], found.bias));
    const layer: Node = {
      name: node.name,
      op: node.op === 'Conv' ? 'Conv' : 'Dense',
      inputs: [input, ...parameters],
      outputs: [output],
      attributes: node.op === 'Conv' ? node.attributes : { rank },
      origin: { op: node.op, roundings: BASE_ROUNDINGS, biasMagnitude: found.bias.map(Math.abs) },
    };
    return [
      ...(input === found.input ? [] : [swapLastAxes(found.input, input)]),
      layer,
      ...(output === node.outputs[0] ? [] : [swapLastAxes(output, node.outputs[0])]),
    ];
  });
  return { ...graph, nodes, constants };
}

function parametersOf({ op, inputs, attributes }: Node, graph: Graph): Found | undefined {
  const [a, b, c] = inputs.map((input) => {
    const tensor = graph.constants.get(input);
    return tensor?.type === 'float32' ? (tensor as Tensor<Float32Array>) : undefined;
  });
  if (inputs[2] && !c) return undefined;
  const unbiased = (weight: Tensor<Float32Array>): Omit<Found, 'input'> => ({
    weight,
    bias: new Float32Array(weight.shape[0]),
  });

  if ((op === 'Conv' || op === 'Dense') && b)
    return { input: inputs[0], ...unbiased(b), ...(c && { bias: c.data }) };
  if (op === 'MatMul' && b?.shape.length === 2) return { input: inputs[0], ...unbiased(transposed(b)) };
  if (op === 'MatMul' && a?.shape.length === 2) {
    return { input: inputs[1], ...unbiased(a), transposeInput: true, transposeOutput: true };
  }
  if (op !== 'Gemm' || !b || (c && sizeOf(c.shape.slice(0, -1)) > 1)) return undefined;

  const [alpha, beta] = [Number(attributes.alpha ?? 1), Number(attributes.beta ?? 1)];
  if (alpha !== 1 && !(Math.abs(alpha) <= LARGEST_GROWTH && isTame(b.data))) return undefined;
  const { shape, data } = attributes.transB ? b : transposed(b);
  return {
    input: inputs[0],
    weight: floatTensor(shape, alpha === 1 ? data : data.map((value) => value * alpha)),
    bias: Float32Array.from({ length: shape[0] }, (_, k) => (c ? beta * c.data[k % c.data.length] : 0)),
    transposeInput: Boolean(attributes.transA),
  };
}

function transposed({ shape: [rows, columns], data }: Tensor<Float32Array>): Tensor<Float32Array> {
  const result = new Float32Array(data.length);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++)
      result[column * rows + row] = data[row * columns + column];
  }
  return floatTensor([columns, rows], result);
}
