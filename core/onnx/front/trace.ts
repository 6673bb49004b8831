import { SurequantError } from '../../errors.ts';
import type { Names } from '../../graph/names.ts';
import type { SentInput } from '../../tables/table.ts';
import { sizeOf, tensorOf } from '../../tensor/tensor.ts';
import { ELEMENT_TYPES, STRING_CODE } from '../element-types.ts';
import { integerOf, type Proto } from '../proto.ts';
import type { SourceNode } from '../source.ts';
import { encodeTensor } from '../tensors.ts';
import { ML_RULES } from './ml-rules.ts';
import { checkExact, Inexact, Recorder } from './recorder.ts';
import { STANDARD_RULES } from './standard-rules.ts';
import { listTensor, type Traced, Tracing } from './traced.ts';

const RULES = new Map(Object.entries({ ...STANDARD_RULES, ...ML_RULES }));

/** What older opsets give as attributes and newer ones take as inputs, in order. */
const FORMER_ATTRIBUTES = new Map([
  ['Clip', ['min', 'max']],
  ['ReduceProd', ['axes']],
  ['Slice', ['starts', 'ends', 'axes']],
  ['Split', ['split']],
  ['Squeeze', ['axes']],
  ['Unsqueeze', ['axes']],
]);

/** These concern only float8 types. */
const IDLE_ATTRIBUTES = ['saturate', 'round_mode'];
const DEEPEST_CONSTANT = 16;

/** A file's nodes, in an order that they can run in, and what they read. */
export interface SourceGraph {
  readonly nodes: readonly SourceNode[];
  readonly initializers: ReadonlyMap<string, Proto.ITensorProto>;
  readonly names: Names;
}

/** A node of the front, in the form that an export holds it in. */
export interface TakenNode {
  readonly node: SourceNode;
  readonly opset: number;
}

/** Runs on one symbolic row every node that it can run exactly, and whose inputs it has. */
export class Trace {
  readonly recorder: Recorder;
  /** The file's inputs, and the outputs of the nodes that were taken. */
  readonly values = new Map<string, Traced>();
  /** By the file's node. */
  readonly taken = new Map<SourceNode, TakenNode>();
  readonly #graph: SourceGraph;
  readonly #producers: ReadonlyMap<string, SourceNode>;
  readonly #constants = new Map<string, Traced>();
  readonly #formerAttributes = new Map<string, Proto.ITensorProto>();

  constructor(graph: SourceGraph, inputs: readonly SentInput[], leftOut: ReadonlySet<SourceNode>) {
    this.#graph = graph;
    this.#producers = new Map(graph.nodes.flatMap((node) => node.outputs.map((name) => [name, node])));
    this.recorder = new Recorder(
      inputs.flatMap(({ type, rowShape }) => Array(sizeOf(rowShape)).fill(type === 'string')),
    );
    let column = 0;
    for (const { name, type, rowShape } of inputs) {
      const slots = Array.from({ length: sizeOf(rowShape) }, () => column++);
      this.values.set(name, { type, shape: [1, ...rowShape], slots });
    }
    const varying = new Set(this.values.keys());
    for (const node of graph.nodes) {
      const sources = node.inputs.filter((input) => varying.has(input));
      if (sources.length === 0) continue;
      for (const output of node.outputs) if (output) varying.add(output);
      if (!leftOut.has(node) && sources.every((input) => this.values.has(input))) this.#take(node);
    }
  }

  /** Whether one of a taken node's inputs is a single constant number. */
  readsScalar({ inputs }: SourceNode): boolean {
    return inputs.some((name) => this.#constants.get(name)?.slots.length === 1);
  }

  /** A constant that a taken node reads, under the name that an export will give it. */
  encodeConstant(value: string, name: string): Proto.ITensorProto {
    const { type, shape, slots } = this.#constant(value, 0);
    const numbers = slots.map((slot) => this.recorder.valueAt(slot) ?? Number.NaN);
    if (type !== 'string') return encodeTensor(name, tensorOf(type, shape, numbers));
    const stringData = numbers.map((code) => new TextEncoder().encode(this.recorder.texts[code]));
    return { name, dataType: STRING_CODE, dims: [...shape], stringData };
  }

  #take(source: SourceNode): void {
    try {
      const { outputs, ...taken } = this.#run(source, 0);
      this.taken.set(source, taken);
      for (const [index, name] of source.outputs.entries()) if (name) this.values.set(name, outputs[index]);
    } catch (error) {
      // The node stays in the graph, whose import says what is wrong with it, if anything is.
      if (!(error instanceof Inexact || error instanceof SurequantError)) throw error;
    }
  }

  #run(source: SourceNode, depth: number): TakenNode & { outputs: Traced[] } {
    const rule = RULES.get(source.op);
    checkExact(rule);
    const node = this.#modernized(source);
    const inputs = node.inputs.map((name) =>
      name ? (this.values.get(name) ?? this.#constant(name, depth)) : undefined,
    );
    const tracing = new Tracing(node, inputs, this.recorder);
    const outputs = [rule(tracing)].flat();
    tracing.attributes.checkAllTaken();
    checkExact(outputs.length === node.outputs.length && outputs.every(({ slots }) => slots.length > 0));
    return { node, opset: tracing.opset, outputs };
  }

  #modernized(node: SourceNode): SourceNode {
    const former = FORMER_ATTRIBUTES.get(node.op) ?? [];
    const added = former.map((name) => {
      const attribute = node.attributes.find((candidate) => candidate.name === name);
      if (!attribute) return '';
      const list = (attribute.ints ?? []).map(integerOf);
      const tensor =
        node.op === 'Clip'
          ? tensorOf('float32', [], [attribute.f ?? 0])
          : tensorOf('int64', [list.length], list);
      const value = this.#graph.names.claim(`${node.name.slice(-200)}.${name}`);
      this.#formerAttributes.set(value, encodeTensor(value, tensor));
      return value;
    });
    const dropped = [...former, ...IDLE_ATTRIBUTES];
    return {
      ...node,
      inputs: added.some(Boolean) ? [node.inputs[0], ...added] : node.inputs,
      attributes: node.attributes.filter(({ name }) => !dropped.includes(name ?? '')),
    };
  }

  /** Constants are worked out only once the front reads them, so a layer's weights never are. */
  #constant(name: string, depth: number): Traced {
    const known = this.#constants.get(name) ?? this.#workOut(name, depth);
    this.#constants.set(name, known);
    return known;
  }

  #workOut(name: string, depth: number): Traced {
    const { recorder } = this;
    const producer = this.#producers.get(name);
    const tensor =
      producer?.op === 'Constant'
        ? tensorOfConstant(producer)
        : (this.#formerAttributes.get(name) ?? this.#graph.initializers.get(name));
    if (tensor) {
      const { type, shape, values } = listTensor(tensor, recorder);
      return { type, shape, slots: values.map((value) => recorder.constant(value)) };
    }
    checkExact(producer && depth < DEEPEST_CONSTANT);
    return this.#run(producer, depth + 1).outputs[producer.outputs.indexOf(name)];
  }
}

function tensorOfConstant({ attributes: [attribute] }: SourceNode): Proto.ITensorProto | undefined {
  const [floats, integers] = [ELEMENT_TYPES.float32.code, ELEMENT_TYPES.int64.code];
  const { name, t, f, i, floats: floatData, ints: int64Data } = attribute ?? {};
  if (name === 'value_float') return { dataType: floats, floatData: [f ?? 0] };
  if (name === 'value_int') return { dataType: integers, int64Data: [i ?? 0] };
  if (name === 'value_floats') return { dataType: floats, dims: [floatData?.length ?? 0], floatData };
  if (name === 'value_ints') return { dataType: integers, dims: [int64Data?.length ?? 0], int64Data };
  return t ?? undefined;
}
