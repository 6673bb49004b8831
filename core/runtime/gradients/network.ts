import { required } from '../../errors.ts';
import { callOf, pointwiseOf, shapeOf, typeOf } from '../../graph/call.ts';
import type { Node } from '../../graph/graph.ts';
import type { StaticGraph } from '../../graph/specialize.ts';
import { operatorOf } from '../../ops/table.ts';
import { clamp } from '../../tensor/scalar.ts';
import { isFloat, sizeOf } from '../../tensor/tensor.ts';
import type { Quantizer } from './quantizers.ts';
import { copyRule } from './rules/copy.ts';
import { arithmeticRule, normalizationRule, pointwiseRule } from './rules/elementwise.ts';
import { layerRule } from './rules/layer.ts';
import { matrixRule } from './rules/matrix.ts';
import { poolingRule } from './rules/pooling.ts';
import { missingGradient, referenceRule } from './rules/reference.ts';
import { type GradientRule, Tape, type TapeValue, type Use } from './tape.ts';
import type { Parameter, Workspace } from './workspace.ts';

const RULES = new Map<string, GradientRule>([
  ...['Conv', 'Dense'].map((op) => [op, layerRule] as const),
  ...['Add', 'Sub', 'Mul', 'Div'].map((op) => [op, arithmeticRule] as const),
  ...['AveragePool', 'MaxPool', 'GlobalAveragePool', 'GlobalMaxPool'].map((op) => [op, poolingRule] as const),
  ['BatchNormalization', normalizationRule],
  ['MatMul', matrixRule],
]);

/** A micro-batch holds about this many floats of activations, so that they stay in the cache. */
const MICRO_BATCH_FLOATS = 2 ** 18;
const MOST_ROWS = 64;

export interface NetworkOptions {
  /** The values that the caller supplies: by default the graph's inputs. Any cut of the graph will do. */
  readonly inputs?: readonly string[];
  /** The values that the caller reads or puts a loss on, as their readers see them. */
  readonly outputs: readonly string[];
  /** The inputs, and the layers' weights and biases, whose gradients are wanted. */
  readonly learn?: readonly string[];
  /** By value. Every reader of the value sees it quantized. */
  readonly quantizers?: ReadonlyMap<string, Quantizer>;
  /** Rules for operators of the caller's own. */
  readonly rules?: ReadonlyMap<string, GradientRule>;
  /** Rows per micro-batch. By default it depends on the graph alone. */
  readonly capacity?: number;
}

/** The nodes that compute `outputs` from `inputs`, in order. */
export function nodesBetween(
  graph: StaticGraph,
  inputs: readonly string[],
  outputs: readonly string[],
): Node[] {
  const needed = new Set(outputs);
  const nodes: Node[] = [];
  for (const node of graph.nodes.toReversed()) {
    if (!node.outputs.some((name) => name && needed.has(name) && !inputs.includes(name))) continue;
    nodes.push(node);
    for (const name of node.inputs) needed.add(name);
  }
  return nodes.reverse();
}

/** Refuses, without allocating anything, `nodes` through which the `learned` values can get no gradient. */
export function checkDifferentiable(
  graph: StaticGraph,
  nodes: readonly Node[],
  learned: readonly string[],
): void {
  const reached = new Set(learned);
  for (const node of nodes) {
    if (!node.inputs.some((input) => reached.has(input)) || !isFloat(typeOf(graph, node.outputs[0]).type))
      continue;
    const { gradient, copiesFrom } = operatorOf(node.op);
    if (!(RULES.has(node.op) || gradient || copiesFrom || pointwiseOf(graph, node)))
      throw missingGradient(node);
    for (const output of node.outputs) if (output) reached.add(output);
  }
}

/**
 * Part of a graph with reverse-mode gradients, mapped over micro-batches of rows. For one batch:
 * set the learned constants and call `begin`; then for each micro-batch fill the inputs, call
 * `forward`, add the loss's gradient to the outputs and call `backward`; then call `finish`.
 * Inputs, outputs and constants are all row-major.
 */
export class Network {
  readonly capacity: number;
  readonly inputs: readonly string[];
  readonly #tape: Tape;
  readonly #given = new Map<string, TapeValue>();
  readonly #outputs = new Map<string, TapeValue>();

  constructor(workspace: Workspace, graph: StaticGraph, options: NetworkOptions) {
    const { inputs = graph.inputs.map(({ name }) => name), outputs, learn = [], quantizers, rules } = options;
    this.inputs = inputs;
    const nodes = nodesBetween(graph, inputs, outputs);
    const floats = [...inputs, ...nodes.map((node) => node.outputs[0])].reduce(
      (sum, name) => sum + sizeOf(shapeOf(graph, name)),
      1,
    );
    this.capacity = options.capacity ?? clamp(Math.floor(MICRO_BATCH_FLOATS / floats), 1, MOST_ROWS);
    const tape = new Tape(workspace, this.capacity);
    this.#tape = tape;

    const seen = new Map<string, TapeValue>();
    const define = (name: string, slot: TapeValue): void => {
      const quantizer = quantizers?.get(name);
      seen.set(name, quantizer ? quantized(tape, slot, quantizer) : slot);
    };
    const slotOf = (name: string): TapeValue => {
      if (!seen.has(name)) {
        const { shape, data } = required(graph.constants.get(name), `value ${name}`);
        const gradient = learn.includes(name) ? workspace.vector(data.length) : undefined;
        const slot = { shape, channelsLast: false, stride: 0, value: workspace.copyOf(data), gradient };
        this.#given.set(name, slot);
        seen.set(name, slot);
      }
      return required(seen.get(name), name);
    };

    for (const name of inputs) {
      const slot = tape.slot(shapeOf(graph, name), false, learn.includes(name));
      this.#given.set(name, slot);
      define(name, slot);
    }
    for (const node of nodes) {
      const use: Use = {
        graph,
        node,
        call: callOf(graph, node),
        outputs: node.outputs.map((name) => typeOf(graph, name || node.outputs[0])),
        input: (index) => slotOf(node.inputs[index]),
      };
      const slots =
        (rules?.get(node.op) ?? RULES.get(node.op))?.(tape, use) ??
        pointwiseRule(tape, use) ??
        copyRule(tape, use) ??
        referenceRule(tape, use);
      for (const [index, name] of node.outputs.entries()) {
        if (name && !inputs.includes(name)) define(name, slots[index]);
      }
    }
    for (const name of outputs) this.#outputs.set(name, tape.arrange(slotOf(name), false));
    this.begin();
  }

  /** The work of one row, forward and backward. */
  get work(): number {
    return this.#tape.work;
  }

  /** An input or a constant, to be written. */
  input(name: string): TapeValue {
    return required(this.#given.get(name), `input ${name}`);
  }

  output(name: string): TapeValue {
    return required(this.#outputs.get(name), `output ${name}`);
  }

  /** A constant or an input that was listed under `learn`. */
  parameter(name: string): Parameter {
    const { value, gradient } = this.input(name);
    return { value, gradient: required(gradient, `gradient of ${name}`) };
  }

  /** Takes up the constants' present values and clears their gradients. */
  begin(): void {
    for (const { stride, gradient } of this.#given.values()) if (stride === 0) gradient?.clear();
    for (const stage of this.#tape.stages) stage.begin?.();
  }

  /** Also clears the gradients of the rows. */
  forward(count: number): void {
    for (const stage of this.#tape.stages) stage.forward(count);
    for (const { gradient, stride } of this.#tape.gradients) gradient?.clear(count * stride);
  }

  backward(count: number): void {
    const { stages } = this.#tape;
    for (let i = stages.length - 1; i >= 0; i--) stages[i].backward?.(count);
  }

  /** Completes the constants' gradients, summed over the micro-batches since `begin`. */
  finish(): void {
    for (const stage of this.#tape.stages) stage.finish?.();
  }
}

function quantized(tape: Tape, source: TapeValue, quantizer: Quantizer): TapeValue {
  const x = tape.arrange(source, source.channelsLast);
  const y = tape.slot(x.shape, x.channelsLast, x.gradient !== undefined || quantizer.learns);
  tape.stages.push({
    forward: (count) => quantizer.forward(y.value, x.value, count * x.stride),
    backward: (count) => y.gradient && quantizer.backward(x.gradient, y.gradient, x.value, count * x.stride),
  });
  return y;
}
