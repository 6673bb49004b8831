import { pointwiseOf } from '../graph/call.ts';
import type { StaticGraph } from '../graph/specialize.ts';

/** A value seen as a function of each element of an earlier one. */
export interface Curve {
  readonly source: string;
  readonly clamp?: readonly [lower: number, upper: number];
  at(x: number): number;
}

/** Finds activations however they were written: as one node, or spelt out like `x · sigmoid(x)`. */
export function curvesOf(graph: StaticGraph): Map<string, Curve> {
  const curves = new Map<string, Curve>();
  const curveOf = (value: string): Curve => curves.get(value) ?? { source: value, at: (x) => x };
  for (const node of graph.nodes) {
    const [first, second] = node.inputs.map(curveOf);
    const rule = first && pointwiseOf(graph, node);
    if (rule) {
      const clamp = curves.has(node.inputs[0]) ? undefined : rule.clamp;
      curves.set(node.outputs[0], { source: first.source, clamp, at: (x) => rule.value(first.at(x)) });
    } else if (node.op === 'Mul' || node.op === 'Add') {
      const join = (a: number, b: number): number => (node.op === 'Mul' ? a * b : a + b);
      const constant = graph.constants.get(first.source)?.data;
      if (constant?.length === 1) {
        curves.set(node.outputs[0], { source: second.source, at: (x) => join(constant[0], second.at(x)) });
      } else if (first.source === second.source) {
        curves.set(node.outputs[0], { source: first.source, at: (x) => join(first.at(x), second.at(x)) });
      }
    }
  }
  return curves;
}
