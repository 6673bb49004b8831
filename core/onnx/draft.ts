import { SurequantError } from '../errors.ts';
import { ConstantErrors } from '../graph/constant-errors.ts';
import type { Graph, Node, Port } from '../graph/graph.ts';
import { Names } from '../graph/names.ts';
import { checkArity, Propagation } from '../graph/propagate.ts';
import { keepOnly } from '../graph/wiring.ts';
import { checkSupported } from '../ops/call.ts';
import type { Attributes, Known } from '../ops/operator.ts';
import type { Tensor } from '../tensor/tensor.ts';
import { checkNodeCount } from './source.ts';
import { workingType } from './tensors.ts';

/** Stands in for a symbolic axis other than the batch, to learn types and ranks. */
const PROBED_EXTENT = 32;

function trialOn(inputs: readonly Port[], batch: number): Propagation {
  const trial = new Propagation();
  for (const { name, type, shape } of inputs) {
    const extents = shape?.map((extent, axis) =>
      typeof extent === 'number' ? extent : axis === 0 ? batch : PROBED_EXTENT,
    );
    if (extents) trial.values.set(name, { type: workingType(type), shape: extents });
  }
  return trial;
}

function tryNode(trial: Propagation, node: Node): void {
  try {
    if (node.inputs.every((input) => !input || trial.values.has(input))) trial.visit(node);
  } catch (error) {
    // The real rows may have other extents; specialization reports what still fails on them.
    if (!(error instanceof SurequantError)) throw error;
  }
}

/**
 * The graph that an import builds. Nodes with constant inputs are folded as they arrive, and a
 * trial run on the declared shapes tells conversions the types and ranks that they need.
 */
export class Draft {
  /** True when only the batch is symbolic, so that every other extent of the trial run is real. */
  readonly knowsExtents: boolean;
  readonly constantErrors = new ConstantErrors();
  readonly #inputs: readonly Port[];
  readonly #nodes: Node[] = [];
  readonly #producers = new Map<string, Node>();
  readonly #aliases = new Map<string, string>();
  readonly #constants = new Propagation();
  readonly #trials: readonly Propagation[];

  /** There is one trial run for each of the batch sizes. */
  constructor(inputs: readonly Port[], batches: readonly number[]) {
    this.#inputs = inputs;
    this.knowsExtents = inputs.every(({ shape }) =>
      shape?.slice(1).every((extent) => typeof extent === 'number'),
    );
    this.#trials = batches.map((batch) => trialOn(inputs, batch));
  }

  /** The name that the graph knows a value of the file by. */
  resolve(value: string): string {
    return this.#aliases.get(value) ?? value;
  }

  constant(value: string): Tensor | undefined {
    return this.#constants.constant(this.resolve(value));
  }

  producer(value: string): Node | undefined {
    return this.#producers.get(this.resolve(value));
  }

  has(value: string): boolean {
    return this.#aliases.has(value) || this.#producers.has(value) || this.constant(value) !== undefined;
  }

  /** The value in the trial run, if that got so far. */
  probe(value: string): Known | undefined {
    return this.#trials[0].values.get(this.resolve(value));
  }

  /** A scalar's value, if it is a constant, or follows from the declared shapes in every trial run. */
  decided(value: string): number | undefined {
    const runs = this.knowsExtents && !this.constant(value) ? this.#trials : [this.#constants];
    const [first, ...others] = runs.map((run) => run.constant(this.resolve(value))?.data[0]);
    return others.every((other) => other === first) ? first : undefined;
  }

  /** For conversions that cannot do without it. */
  probed(value: string): Known {
    const known = this.probe(value);
    checkSupported(
      known !== undefined,
      `the rank and type of "${value}" do not follow from the declared inputs`,
    );
    return known;
  }

  define(name: string, tensor: Tensor): void {
    for (const { values } of [this.#constants, ...this.#trials]) values.set(name, tensor);
  }

  add(
    name: string,
    op: string,
    values: readonly string[],
    outputs: readonly string[],
    attributes: Attributes,
  ): void {
    const inputs = values.slice(0, values.findLastIndex(Boolean) + 1).map((value) => this.resolve(value));
    checkArity(op, inputs);
    const changesNothing =
      op === 'Identity' || (op === 'Cast' && attributes.to && this.probe(inputs[0])?.type === attributes.to);
    if (changesNothing && outputs.length === 1) return void this.#aliases.set(outputs[0], inputs[0]);

    const node = { name, op, inputs, outputs, attributes };
    if (inputs.every((input) => !input || this.constant(input))) {
      this.#constants.visit(node);
      this.constantErrors.record(node, (value) => this.#constants.constant(value));
      for (const output of outputs) {
        const tensor = this.constant(output);
        if (tensor) this.define(output, tensor);
      }
      return;
    }
    checkNodeCount(this.#nodes.push(node));
    for (const output of outputs) this.#producers.set(output, node);
    for (const trial of this.#trials) tryNode(trial, node);
  }

  finish(outputs: readonly Port[], roundoff: number, metadata: Uint8Array): Graph {
    const constants = new Map(this.#constants.values as Map<string, Tensor>);
    const fixed = new Set([...this.#inputs, ...outputs].map((port) => port.name));
    const renamed = new Map<string, string>();
    const nodes = [...this.#nodes];
    for (const { name } of outputs) {
      const value = this.resolve(name);
      const constant = constants.get(value);
      if (constant) constants.set(name, constant);
      else if (!fixed.has(value) && !renamed.has(value)) renamed.set(value, name);
      else if (value !== name)
        nodes.push({ name, op: 'Identity', inputs: [value], outputs: [name], attributes: {} });
    }
    const rename = (value: string): string => renamed.get(value) ?? value;
    const nodeNames = new Names();
    const named = nodes.map((node) => ({
      ...node,
      name: nodeNames.claim(node.name),
      inputs: node.inputs.map(rename),
      outputs: node.outputs.map(rename),
    }));
    const graph = { nodes: named, constants, inputs: this.#inputs, outputs, roundoff, metadata };
    const kept = keepOnly(
      graph,
      outputs.map((port) => port.name),
    );
    return { ...kept, ...this.constantErrors.summary(kept.constants) };
  }
}
