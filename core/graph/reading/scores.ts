import type { Head } from '../../decision/rule.ts';
import { hasTrait } from '../../ops/table.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import { copyMapOf, shapeOf, typeOf } from '../call.ts';
import type { Node } from '../graph.ts';
import type { StaticGraph } from '../specialize.ts';
import { Wiring } from '../wiring.ts';

/** Scores, and the head that leads from them to some value of the graph. */
export interface HeadedScores {
  readonly logits: string;
  readonly scores: number;
  readonly head: Head;
}

const HEADS: Readonly<Record<string, Head>> = { Softmax: 'softmax', LogSoftmax: 'log-softmax' };

/** Matches the ways in which files turn logits into the scores that they expose. */
export class ScoreReader {
  readonly graph: StaticGraph;
  readonly wiring: Wiring;

  constructor(graph: StaticGraph) {
    this.graph = graph;
    this.wiring = new Wiring(graph);
  }

  /** The number of scores that `value` ends in: its last axis that is longer than 1 and is not the batch. */
  widthOf(value: string): number {
    const shape = shapeOf(this.graph, value);
    const long = shape.filter((extent) => extent > 1);
    const batch = this.graph.inputs[0].shape?.[0];
    const isBatched = shape.length > 1 || (this.graph.inputs[0].shape?.length ?? 0) > 1;
    return isBatched && long.length === 1 && long[0] === batch && shape[0] === batch ? 1 : (long.at(-1) ?? 1);
  }

  /** Whether `axis` of `value` is the one that its `width` scores lie along. */
  isClassAxis(value: string, axis: unknown, width: number): boolean {
    const axes = shapeOf(this.graph, value).slice(Number(axis));
    return width > 1 && axes[0] === width && sizeOf(axes) === width;
  }

  /** The earliest value that holds the same floats in the same order. */
  original(value: string): string {
    const node = this.wiring.producer(value);
    if (!node || node.outputs[0] !== value || typeOf(this.graph, node.inputs[0]).type !== 'float32')
      return value;
    const [input] = node.inputs;
    const keepsAll = sizeOf(shapeOf(this.graph, input)) === sizeOf(shapeOf(this.graph, value));
    if (!keepsAll || this.graph.constants.has(input)) return value;
    const isSame =
      hasTrait(node.op, 'shape-only') ||
      node.op === 'Cast' ||
      this.#picks(node)?.every((from, i) => from === i);
    return isSame ? this.original(input) : value;
  }

  /** The logits behind `value`. Undefined when a Softmax leads to it along another axis than the classes'. */
  scoresBehind(value: string): HeadedScores | undefined {
    const scores = this.widthOf(value);
    const own = this.original(value);
    const node = this.wiring.producer(own);
    const behind = (head: Head, { inputs }: Node): HeadedScores => ({
      logits: this.original(inputs[0]),
      scores,
      head,
    });
    if (node?.op === 'Sigmoid') return behind('sigmoid', node);
    if (node && node.op in HEADS) {
      const spans = this.isClassAxis(node.inputs[0], node.attributes.axis ?? -1, scores);
      return spans ? behind(HEADS[node.op], node) : undefined;
    }
    const normalized = node && this.#normalized(node, scores);
    const sigmoid = normalized ? this.wiring.producer(this.original(normalized)) : undefined;
    if (sigmoid?.op === 'Sigmoid') return behind('normalized-sigmoid', sigmoid);
    const positive = node && (this.#complemented(node) ?? (scores === 1 && this.secondOfTwo(node)));
    const single = positive ? this.scoresBehind(positive) : undefined;
    if (single?.scores === 1) return single.head === 'none' ? { ...single, head: 'probabilities' } : single;
    // The second of two shares that sum to 1 exceeds ½ just when it is the larger.
    return single?.head === 'softmax' || single?.head === 'normalized-sigmoid'
      ? single
      : { logits: own, scores, head: 'none' };
  }

  /** The value with two scores whose second `node` takes. */
  secondOfTwo(node: Node): string | undefined {
    const [input] = node.inputs;
    const halves = this.widthOf(input) === 2 && !this.graph.constants.has(input);
    return halves && this.#picks(node)?.every((from, i) => from === 2 * i + 1) ? input : undefined;
  }

  /** For a node that only copies from its first input, the place that each element comes from. */
  #picks(node: Node): Int32Array | undefined {
    const map = node.outputs.length === 1 ? copyMapOf(this.graph, node) : undefined;
    return map?.sources[0].value === node.inputs[0] ? map.outputs[0].map((from) => from - 1) : undefined;
  }

  /** p, when `node` makes `[1 − p, p]`, as scikit-learn does for two classes. */
  #complemented({ op, inputs, outputs, attributes }: Node): string | undefined {
    if (op !== 'Concat' || inputs.length !== 2 || !this.isClassAxis(outputs[0], attributes.axis, 2))
      return undefined;
    const complement = this.wiring.producer(this.original(inputs[0]));
    const isMatch =
      complement?.op === 'Sub' &&
      this.graph.constants.get(complement.inputs[0])?.data.every((x) => x === 1) &&
      this.original(complement.inputs[1]) === this.original(inputs[1]);
    return isMatch && !this.graph.constants.has(inputs[1]) ? inputs[1] : undefined;
  }

  /** The value that `node` divides by its sum over the classes. */
  #normalized({ op, inputs: [shares, total], attributes }: Node, width: number): string | undefined {
    if (op === 'LpNormalization')
      return attributes.p === 1 && this.isClassAxis(shares, attributes.axis ?? -1, width)
        ? shares
        : undefined;
    const sum = op === 'Div' ? this.wiring.producer(this.original(total)) : undefined;
    const axes = sum?.op === 'ReduceSum' ? this.graph.constants.get(sum.inputs[1])?.data : undefined;
    if (!sum || axes?.length !== 1 || !this.isClassAxis(sum.inputs[0], axes[0], width)) return undefined;
    const absolute = this.wiring.producer(sum.inputs[0]);
    const summed = absolute?.op === 'Abs' ? absolute.inputs[0] : sum.inputs[0];
    return this.original(summed) === this.original(shares) ? shares : undefined;
  }
}
