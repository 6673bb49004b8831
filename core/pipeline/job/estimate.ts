import { shapeOf } from '../../graph/call.ts';
import type { Node } from '../../graph/graph.ts';
import { layersOf } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import type { StaticGraph } from '../../graph/specialize.ts';
import { isRecurrent, PORT } from '../../ops/recurrent.ts';
import { COST } from '../../runtime/cost.ts';
import { programMemory } from '../../runtime/memory.ts';
import { PART_BYTES } from '../../store/pack.ts';
import { WORK_PER_SECOND } from '../../tasks/task.ts';
import { sizeOf } from '../../tensor/tensor.ts';

/** The program, its libraries and the kernels. */
export const BASE_BYTES = 16 * 2 ** 20;
/** The rows in flight, a checkpoint and the statistics. */
export const WORKING_BYTES = 8 * 2 ** 20;

export interface Needs {
  readonly work: number;
  /** Of the job. */
  readonly peakBytes: number;
  /** Of the models that its version answers with. */
  readonly servedBytes?: number;
}

/** What a job will take, as far as it can be told before it starts. */
export interface JobEstimate {
  readonly multiplyAdds: number;
  /** On one core of a usual server. */
  readonly cpuSeconds: number;
  /** The most that one thread holds. */
  readonly megabytes: number;
}

export function estimateOf({ work, peakBytes }: Needs): JobEstimate {
  return {
    multiplyAdds: Math.round(work),
    cpuSeconds: work / WORK_PER_SECOND,
    megabytes: Math.ceil(peakBytes / 2 ** 20),
  };
}

/** The multiply-adds of a recurrent node, or of a product of two activations. */
function productsOf({ op, origin, inputs, outputs }: Node, graph: StaticGraph): number {
  const sizeAt = (port: number): number => sizeOf(shapeOf(graph, inputs[port]));
  if (origin || (op !== 'MatMul' && !isRecurrent(op))) return 0;
  const depth = shapeOf(graph, inputs[0]).at(-1) ?? 1;
  return op === 'MatMul'
    ? depth * sizeOf(shapeOf(graph, outputs[0]))
    : (sizeAt(PORT.x) / depth) * (sizeAt(PORT.w) + sizeAt(PORT.r));
}

/** What a model costs to run, without compiling it. */
export function estimateModel(graph: StaticGraph): { rowWork: number; weights: number } {
  const products = layersOf(graph).reduce(
    (sum, { fanIn, output }) => sum + fanIn * sizeOf(shapeOf(graph, output)),
    graph.nodes.reduce((sum, node) => sum + productsOf(node, graph), 0),
  );
  const elements = graph.nodes.reduce(
    (sum, { outputs: [made] }) => sum + (made ? sizeOf(shapeOf(graph, made)) : 0),
    0,
  );
  const constantBytes = [...graph.constants.values()].reduce((sum, { data }) => sum + data.byteLength, 0);
  return { rowWork: products + COST.finish * elements + COST.call, weights: constantBytes / 4 };
}

/** The memory of a job's steps, besides `BASE_BYTES`. */
export interface StepMemory {
  /** Calibrating, rounding, measuring or exporting. Each holds one copy of the model. */
  readonly plain: number;
  /** What a method adds that holds a second copy, changed or compiled. */
  readonly secondCopy: number;
  /** What a task adds that keeps figures for every element of every layer's input. */
  readonly byElement: number;
  /** The model or one of its rungs, ready to run. */
  readonly program: number;
}

export function estimateMemory(model: Model): StepMemory {
  const graph = staticGraphOf(model);
  const sizes = [...graph.constants.values()].map(({ data }) => data.byteLength);
  const floats = sizes.reduce((sum, size) => sum + size, 0);
  // The largest piece that is stored or packed at a time.
  const part = sizes.reduce((most, size) => Math.max(most, size), Math.min(floats, PART_BYTES));
  const program = programMemory(model);
  const running = program.weights + Math.max(program.activations, part);
  const storing = 1.25 * floats + part;
  const layerInputs = layersOf(graph).reduce((sum, { input }) => sum + sizeOf(shapeOf(graph, input)), 0);
  return {
    plain: WORKING_BYTES + Math.max(running, storing),
    secondCopy: floats,
    program: program.total,
    byElement: 36 * layerInputs,
  };
}
