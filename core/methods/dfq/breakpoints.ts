import { required } from '../../errors.ts';
import { pointwiseOf, shapeOf } from '../../graph/call.ts';
import { channelsByElement } from '../../graph/channel-links.ts';
import type { Graph, Node } from '../../graph/graph.ts';
import type { StaticGraph } from '../../graph/specialize.ts';
import { namerFor } from '../../graph/wiring.ts';
import { hasTrait } from '../../ops/table.ts';
import { offsetsOf } from '../../tensor/indices.ts';
import { floatTensor, type Shape, stridesOf, type Tensor } from '../../tensor/tensor.ts';
import type { LinkWithPath } from './links.ts';

/**
 * What equalization does at a piecewise-linear activation with a breakpoint away from zero, such as
 * ReLU6: stop there, move the breakpoints with the channels, or replace ReLU6 by ReLU.
 */
export const BREAKPOINT_RULES = ['keep', 'rescale', 'replace'] as const;
export type BreakpointRule = (typeof BREAKPOINT_RULES)[number];

export function hasBreakpoints(graph: StaticGraph, node: Node): boolean {
  const rule = hasTrait(node.op, 'piecewise-linear') ? pointwiseOf(graph, node) : undefined;
  return rule !== undefined && !rule.homogeneous;
}

/** The scale of each element, with the axes that it does not vary along cut to 1. */
function broadcastScales(shape: Shape, channels: Int32Array, scales: Float32Array): Tensor {
  const strides = stridesOf(shape);
  const varies = (axis: number): boolean =>
    channels.some(
      (channel, i) =>
        Math.floor(i / strides[axis]) % shape[axis] > 0 && channel !== channels[i - strides[axis]],
    );
  const least = shape.map((extent, axis) => (varies(axis) ? extent : 1));
  return floatTensor(
    least,
    Float32Array.from(offsetsOf(least, strides), (offset) => scales[channels[offset]] ?? 1),
  );
}

/** Makes the activations on a link fit channels that were divided by `scales`. `shapes` is the graph's static form. */
export function moveBreakpoints(
  graph: Graph,
  shapes: StaticGraph,
  link: LinkWithPath,
  scales: Float32Array,
  rule: BreakpointRule,
): Graph {
  const name = namerFor(graph);
  const constants = new Map(graph.constants);
  const nodes = graph.nodes.flatMap((node): Node[] => {
    if (!link.path.includes(node) || !hasBreakpoints(shapes, node)) return [node];
    const [[input, ...parameters], [output]] = [node.inputs, node.outputs];
    if (rule === 'replace' && pointwiseOf(shapes, node)?.clamp?.[0] === 0)
      return [{ ...node, op: 'Relu', inputs: [input] }];
    // f(s·x) / s is f with its breakpoints and offsets divided by s.
    const [factors, before, after] = ['scales', 'unscaled', 'activated'].map((role) =>
      name(`${output}.${role}`),
    );
    const channels = channelsByElement(required(link.values.get(input), `channels of ${input}`));
    constants.set(factors, broadcastScales(shapeOf(shapes, input), channels, scales));
    return [
      {
        name: name(`${node.name}.unscale`),
        op: 'Mul',
        inputs: [input, factors],
        outputs: [before],
        attributes: {},
      },
      { ...node, inputs: [before, ...parameters], outputs: [after] },
      {
        name: name(`${node.name}.rescale`),
        op: 'Div',
        inputs: [after, factors],
        outputs: [output],
        attributes: {},
      },
    ];
  });
  return { ...graph, nodes, constants };
}
