import type { Node } from '../graph/graph.ts';
import { Names } from '../graph/names.ts';
import type { Attributes } from '../ops/operator.ts';
import { OPERATORS } from '../ops/table.ts';
import { sameBytes } from '../store/bytes.ts';
import { type DataType, type Tensor, tensorOf } from '../tensor/tensor.ts';
import { encodeAttributes } from './attributes.ts';
import { ELEMENT_TYPES } from './element-types.ts';
import { BASE_OPSET, lower, opsetFor } from './opsets.ts';
import type { Proto } from './proto.ts';
import { encodeTensor } from './tensors.ts';

/** Those of QuantizeLinear and DequantizeLinear, and what an older opset's Reduce operators take. */
const FURTHER_ATTRIBUTES = { axis: 'int', block_size: 'int', saturate: 'int', axes: 'ints' } as const;

const SHARED_ELEMENTS = 16;

/** Collects the nodes of an export in canonical form, and writes them at the lowest opset that can. */
export class Writer {
  readonly #values: Names;
  readonly #nodeNames: Names;
  readonly #nodes: Node[] = [];
  readonly #constants = new Map<string, Tensor>();
  /** By type and shape. */
  readonly #shareable = new Map<string, readonly { name: string; data: Tensor['data'] }[]>();
  readonly #scalars = new Map<string, string>();
  /** The outputs of nodes, by the name that each will have in the file. */
  readonly #finalNames = new Map<string, string>();
  #opset = BASE_OPSET;

  /** Generated names avoid those that are given. */
  constructor(values: Iterable<string>, nodeNames: Iterable<string>) {
    this.#values = new Names(values);
    this.#nodeNames = new Names(nodeNames);
  }

  get opset(): number {
    return this.#opset;
  }

  get constants(): ReadonlyMap<string, Tensor> {
    return this.#constants;
  }

  /** Replaces a constant by the value that `write` computes from other constants, ahead of all nodes. */
  derive(constant: string, write: () => string): void {
    const count = this.#nodes.length;
    this.#finalNames.set(write(), constant);
    this.#nodes.unshift(...this.#nodes.splice(count));
    this.#constants.delete(constant);
  }

  requireOpset(opset: number): void {
    this.#opset = Math.max(this.#opset, opset);
  }

  /** Stores a tensor under a name like `wanted`, and returns that name. A large one that is there already keeps its own. */
  constant(wanted: string, tensor: Tensor): string {
    const kind = `${tensor.type} ${tensor.shape}`;
    const alike = this.#shareable.get(kind) ?? [];
    const twin = alike.find(({ data }) => sameBytes(data, tensor.data));
    if (twin) return twin.name;
    const name = this.#values.claim(wanted);
    this.#constants.set(name, tensor);
    if (tensor.data.length >= SHARED_ELEMENTS)
      this.#shareable.set(kind, [...alike, { name, data: tensor.data }]);
    return name;
  }

  /** Equal scalars are stored once, under the first one's name. */
  scalar(wanted: string, value: number, type: DataType = 'float32'): string {
    const key = `${type} ${value}`;
    const name = this.#scalars.get(key) ?? this.constant(wanted, tensorOf(type, [], [value]));
    this.#scalars.set(key, name);
    return name;
  }

  /** Adds a node whose output has a name like `wanted`, and returns that name. */
  add(wanted: string, op: string, inputs: readonly string[], attributes: Attributes = {}): string {
    return this.addNode({
      name: this.#nodeNames.claim(wanted),
      op,
      inputs,
      outputs: [wanted],
      attributes,
    })[0];
  }

  /** Adds a node that keeps its name; returns the names that its outputs got. `type` is its first input's. */
  addNode(node: Node, type?: DataType): string[] {
    const outputs = node.outputs.map((wanted) =>
      wanted || node.op === 'Split' ? this.#values.claim(wanted || 'unused') : '',
    );
    this.#nodes.push({ ...node, outputs });
    for (const output of outputs) this.#finalNames.set(output, output);
    this.requireOpset(opsetFor(node, this.#constants, type));
    if (node.op.endsWith('uantizeLinear')) {
      const stored = node.inputs.map((input) => this.#constants.get(input)?.type ?? 'float32');
      for (const storedType of stored) this.requireOpset(ELEMENT_TYPES[storedType].opset ?? BASE_OPSET);
      if (node.attributes.block_size) this.requireOpset(21);
    }
    return outputs;
  }

  /** Makes `value` available as `name`, which must have been given to the constructor. */
  expose(value: string, name: string): void {
    if (value === name) return;
    const canBeRenamed = this.#finalNames.get(value) === value;
    this.#finalNames.set(canBeRenamed ? value : this.add(name, 'Identity', [value]), name);
  }

  finish(): { nodes: Proto.INodeProto[]; initializers: Proto.ITensorProto[] } {
    const finalName = (value: string): string => this.#finalNames.get(value) ?? value;
    const lowered = this.#nodes.map((node) => lower(node, this.#opset, this.#constants));
    const read = new Set(lowered.flatMap((node) => node.inputs));
    return {
      nodes: lowered.map(({ name, op, inputs, outputs, attributes }) => ({
        name,
        opType: op,
        input: inputs.map(finalName),
        output: outputs.map(finalName),
        attribute: encodeAttributes(attributes, { ...FURTHER_ATTRIBUTES, ...OPERATORS.get(op)?.attributes }),
      })),
      initializers: [...this.#constants]
        .filter(([name]) => read.has(name))
        .map(([name, tensor]) => encodeTensor(name, tensor)),
    };
  }
}
