import { SurequantError } from '../../errors.ts';
import type { Graph, Port } from '../../graph/graph.ts';
import type { Lengths, TokenRole } from '../../graph/lengths.ts';
import type { Model } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import { ScoreReader } from '../../graph/reading/scores.ts';
import { atLength } from '../../graph/sequence.ts';
import { declaredRowShape } from '../../graph/signature.ts';
import type { StaticGraph } from '../../graph/specialize.ts';
import { isEmbedding } from '../../graph/tables.ts';
import { keepOnly } from '../../graph/wiring.ts';
import { liveBytes } from '../../runtime/memory.ts';
import { runReference } from '../../runtime/reference.ts';
import { type Shape, sizeOf, tensorOf } from '../../tensor/tensor.ts';

/** Attention's scores grow with the square of the length, and a row's must fit beside the model. */
const MAX_ACTIVATION_BYTES = 32 << 20;

/** PyTorch's recurrent layers take `[steps, batch]` by default, and a model of one text may have no batch axis. */
function hasStepsFirst({ shape = [] }: Port, graph: Graph, role?: TokenRole): boolean {
  const batch = graph.outputs[0]?.shape?.[0];
  if (typeof shape[0] !== 'string') return false;
  if (shape.length === 1) return role !== undefined && role !== 'length';
  return batch !== undefined && batch !== '' && shape[1] === batch && shape[0] !== batch;
}

/** One row of each input as the model declares it, with −1 for its steps. Only a text model has `roles`. */
export function openShapesOf(graph: Graph, roles?: readonly TokenRole[]): Shape[] {
  return graph.inputs.map((port, i) =>
    hasStepsFirst(port, graph, roles?.[i])
      ? (port.shape ?? []).map((extent, axis) => (typeof extent === 'number' ? extent : axis === 1 ? 1 : -1))
      : declaredRowShape(port, graph),
  );
}

/** Declares the inputs that start with their steps as whole rows, with a first extent that no batch has. */
export function withWholeRows(
  graph: Graph,
  rowShapes: readonly Shape[],
  roles?: readonly TokenRole[],
): Graph {
  const inputs = graph.inputs.map((port, i) =>
    hasStepsFirst(port, graph, roles?.[i]) ? { ...port, shape: rowShapes[i].with(0, 0) } : port,
  );
  return { ...graph, inputs };
}

/** RoBERTa counts its positions from the ids, so only running that part shows where its table ends. */
function lookUpPositions(graph: StaticGraph, { signature }: Model): void {
  const lookups = graph.nodes.filter((node) => isEmbedding(node, graph)).map((node) => node.outputs[0]);
  const part = keepOnly(graph, lookups);
  if (!part.nodes.some((node) => node.op === 'CumSum') || part.nodes.some((node) => node.origin)) return;
  // The first few ids are special tokens, and padding takes no position.
  const [SOME_TOKEN, { tokens }] = [5, signature];
  const feeds = graph.inputs.map(({ name }, i) => {
    const { type, shape } = graph.types.get(name) ?? signature.inputs[i];
    const value = tokens?.roles[i] === 'ids' ? SOME_TOKEN : Number(tokens?.roles[i] === 'mask');
    return [name, tensorOf(type, shape, new Float32Array(sizeOf(shape)).fill(value))] as const;
  });
  runReference(part, new Map(feeds));
}

/** The model's graph at this length, or what rules the length out: the model itself, or its size. */
export function graphAt(model: Model, length: number): StaticGraph | 'model' | 'size' {
  try {
    const fixed = atLength(model, length);
    const graph = staticGraphOf(fixed);
    if (liveBytes(graph) > MAX_ACTIVATION_BYTES) return 'size';
    const { logits, scores } = model.signature;
    if (new ScoreReader(graph).widthOf(logits) !== scores) return 'model';
    lookUpPositions(graph, fixed);
    return graph;
  } catch (error) {
    if (!(error instanceof SurequantError)) throw error;
    return error.code === 'too_large' ? 'size' : 'model';
  }
}

/** The longest row from `least` to `wanted` that the model runs on. */
export function longestRow(
  model: Model,
  least: number,
  wanted: number,
): Pick<Lengths, 'longest' | 'binding'> {
  let [runs, fails] = [least, wanted + 1];
  for (let tried = wanted; fails - runs > 1; tried = Math.floor((runs + fails) / 2)) {
    if (typeof graphAt(model, tried) === 'string') fails = tried;
    else runs = tried;
  }
  return { longest: runs, ...(graphAt(model, runs + 1) === 'model' && { binding: true }) };
}
