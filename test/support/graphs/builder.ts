import { ints, node, tensor } from '../build-onnx.ts';

export const sizeOf = (shape: number[]) => shape.reduce((size, extent) => size * extent, 1);

/** Grows an ONNX graph from its input. `value` is the newest result, and `shape` its shape less the batch. */
export class GraphBuilder {
  nodes = [];
  constants = {};
  value = 'x';
  /** Set once the graph holds something on which float runtimes may differ by more than a near tie. */
  isExtreme = false;

  constructor(random, { shape, batch, opset, type, side }) {
    Object.assign(this, { random, shape, batch, opset, type, side });
  }

  pick(choices) {
    return choices[this.random.below(choices.length)];
  }

  /**
   * One of `extents`, unless every axis of this graph has the same. An optimiser can then mistake one for
   * another.
   */
  extent(...extents: number[]) {
    return this.side ?? this.pick(extents);
  }

  /** True once in `count` times. */
  oneIn(count: number) {
    return this.random.below(count) === 0;
  }

  constant(value) {
    const name = `c${Object.keys(this.constants).length}`;
    this.constants[name] = value;
    return name;
  }

  /** A constant of the graph's float type, whose element i is `at(i)`. */
  floats(shape: number[], at) {
    const values = Array.from({ length: sizeOf(shape) }, (_, i) => at(i));
    return this.constant(tensor(shape, values, this.type));
  }

  scalar(value: number) {
    return this.floats([], () => value);
  }

  normals(shape: number[], deviation = 1) {
    return this.floats(shape, () => deviation * this.random.normal());
  }

  ints(...values) {
    return this.constant(ints(...values));
  }

  /** Adds a node and returns its outputs' names. Attributes that are undefined are left out. */
  addSeveral(op: string, inputs: string[], count: number, attributes = {}) {
    const name = `${op.split('.').at(-1)}${this.nodes.length}`;
    const outputs = Array.from({ length: count }, (_, i) => `${name}.${i}`);
    const given = Object.entries(attributes).filter(([, value]) => value !== undefined);
    this.nodes.push(node(op, inputs, outputs, { name, ...Object.fromEntries(given) }));
    return outputs;
  }

  add(op: string, inputs: string[], attributes = {}) {
    return this.addSeveral(op, inputs, 1, attributes)[0];
  }

  /** For operators whose axes were an attribute before some opset, and an input since. */
  addWithAxes(op: string, input: string, axes: number[], attributes = {}) {
    return this.opset < (op === 'ReduceMean' ? 18 : 13)
      ? this.add(op, [input], { axes, ...attributes })
      : this.add(op, [input, this.ints(...axes)], attributes);
  }

  /** Puts the newest value through a node. */
  apply(op: string, others: string[] = [], attributes = {}, shape = this.shape) {
    this.value = this.add(op, [this.value, ...others], attributes);
    this.shape = shape;
  }

  reshape(shape: number[]) {
    this.apply('Reshape', [this.ints(this.pick([-1, 0]), ...shape)], {}, shape);
  }

  flatten() {
    if (this.shape.length === 1) return;
    if (this.oneIn(2)) this.apply('Flatten', [], {}, [sizeOf(this.shape)]);
    else this.reshape([sizeOf(this.shape)]);
  }

  /** A dense layer on `input`, which is flat, in one of the ways that exporters write it. */
  dense(input: string, from: number, to: number, gain = 1) {
    const deviation = gain / Math.sqrt(from);
    if (this.oneIn(3)) {
      const product = this.add('MatMul', [input, this.normals([from, to], deviation)]);
      return this.oneIn(4) ? product : this.add('Add', this.shuffled([product, this.normals([to], 0.2)]));
    }
    const [transA, transB] = [Number(this.oneIn(8)), this.random.below(2)];
    const [alpha, beta] = this.oneIn(3) ? [this.pick([-1, 0.5, 3]), this.pick([0, -2, 1])] : [];
    const bias = this.oneIn(5) ? [] : [this.normals(this.pick([[to], [to], [1, to], []]), 0.2)];
    const weight = this.normals(transB ? [to, from] : [from, to], deviation);
    const rows = transA ? this.add('Transpose', [input]) : input;
    return this.add('Gemm', [rows, weight, ...bias], { transA, transB, alpha, beta });
  }

  /** Puts the newest value through a dense layer. */
  project(width: number, gain = 1) {
    this.flatten();
    this.value = this.dense(this.value, this.shape[0], width, gain);
    this.shape = [width];
  }

  shuffled(items) {
    return Array.from(this.random.permutation(items.length), (index) => items[index]);
  }
}
