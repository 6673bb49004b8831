import type { Range } from '../../grids/grid.ts';
import { hasTrait, operatorOf } from '../../ops/table.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import { callOf, pointwiseOf, shapeOf } from '../call.ts';
import type { Node } from '../graph.ts';
import { layerOf } from '../layer.ts';
import type { StaticGraph } from '../specialize.ts';

/** Stands in for infinity, which not every function takes. */
const FAR = 1e30;
const ANY: Range = { lower: -FAR, upper: FAR };
/** Weights that are meant to sum to 1 do so only to within rounding. */
const TOLERANCE = 1e-5;

function hull(values: ArrayLike<number>): Range {
  let [lower, upper] = [FAR, -FAR];
  for (let i = 0; i < values.length; i++) {
    lower = Math.min(lower, values[i]);
    upper = Math.max(upper, values[i]);
  }
  return { lower: Math.max(lower, -FAR), upper: Math.min(upper, FAR) };
}

const ends = ({ lower, upper }: Range): number[] => [lower, upper];
const isUnit = ({ lower, upper }: Range): boolean => lower >= -TOLERANCE && upper <= 1 + TOLERANCE;
const keepsSign = ({ lower, upper }: Range): boolean => lower > 0 || upper < 0;

const ARITHMETIC: Readonly<Record<string, (a: number, b: number) => number>> = {
  Add: (a, b) => a + b,
  Sub: (a, b) => a - b,
  Mul: (a, b) => a * b,
  Div: (a, b) => a / b,
};

/** A layer over probabilities may be a weighted vote. Over anything else it gives logits. */
function layerRange(graph: StaticGraph, node: Node, input: Range | undefined): Range {
  if (!input || !isUnit(input)) return ANY;
  const { weight, bias, fanIn } = layerOf(graph, node);
  const extremes = [Math.min, Math.max].flatMap((pick) =>
    Array.from(bias, (offset, k) =>
      weight.data.subarray(k * fanIn, (k + 1) * fanIn).reduce((sum, w) => sum + pick(w, 0), offset),
    ),
  );
  return hull(extremes);
}

function rangeAfter(
  graph: StaticGraph,
  node: Node,
  inputs: readonly (Range | undefined)[],
): Range | undefined {
  const { op } = node;
  const [a, b] = inputs;
  if (node.origin) return layerRange(graph, node, a);
  if (hasTrait(op, 'weighted')) return ANY;
  if (op === 'Softmax') return { lower: 0, upper: 1 };
  const rule = pointwiseOf(graph, node);
  if (rule) {
    const { lower, upper } = a ?? ANY;
    // Each of these functions turns at most once, at zero or a little below it.
    const samples = [lower, upper, ...[-1, 0].filter((x) => lower < x && x < upper)].map(rule.value);
    const isKnown = op === 'Sigmoid' || (a && op !== 'Sin' && op !== 'Cos');
    return isKnown && !samples.some(Number.isNaN) ? hull(samples) : undefined;
  }
  if (op in ARITHMETIC) {
    if (!a || !b || (op === 'Div' && !keepsSign(b))) return undefined;
    return hull(ends(a).flatMap((x) => ends(b).map((y) => ARITHMETIC[op](x, y))));
  }
  if (op === 'ReduceSum' && a) {
    const count = sizeOf(shapeOf(graph, node.inputs[0])) / sizeOf(shapeOf(graph, node.outputs[0]));
    return hull(ends(a).map((x) => count * x));
  }
  const isPair = op === 'Max' || op === 'Min';
  if (isPair && a && b) return hull(ends(a).map((x, i) => Math[op === 'Max' ? 'max' : 'min'](x, ends(b)[i])));
  const passes = !isPair && (op === 'Cast' || hasTrait(op, 'averaging', 'extremum', 'shape-only'));
  const sources = passes
    ? [a]
    : operatorOf(op)
        .copiesFrom?.(callOf(graph, node))
        .map((index) => inputs[index]);
  return sources?.every((range) => range !== undefined) ? hull(sources.flatMap(ends)) : undefined;
}

/**
 * What the values that `value` can take say of it: logits can be of either sign, and probabilities lie in
 * [0, 1] and can be on either side of ½. Undefined for anything else. No bound rests on these rough ranges.
 */
export function kindByRange(graph: StaticGraph, value: string): 'logits' | 'probabilities' | undefined {
  const ranges = new Map<string, Range | undefined>(graph.inputs.map(({ name }) => [name, ANY]));
  const rangeOf = (name: string): Range | undefined => {
    const constant = graph.constants.get(name);
    return constant ? hull(constant.data) : ranges.get(name);
  };
  for (const node of graph.nodes) {
    const inputs = (node.origin ? node.inputs.slice(0, 1) : node.inputs).map(rangeOf);
    const range =
      graph.types.get(node.outputs[0])?.type === 'float32' ? rangeAfter(graph, node, inputs) : undefined;
    for (const output of node.outputs) ranges.set(output, range);
  }
  const range = ranges.get(value);
  if (range && isUnit(range)) return range.lower < 0.5 && range.upper > 0.5 ? 'probabilities' : undefined;
  return range && range.lower < 0 && range.upper > 0 ? 'logits' : undefined;
}
