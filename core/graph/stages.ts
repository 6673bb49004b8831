import type { Pointwise } from '../ops/operator.ts';
import { broadcastStrides } from '../ops/strided.ts';
import { hasTrait } from '../ops/table.ts';
import { offsetsOf } from '../tensor/indices.ts';
import { type Shape, sizeOf } from '../tensor/tensor.ts';
import { affineOf } from './affine.ts';
import { copyMapOf, pointwiseOf, shapeOf, typeOf } from './call.ts';
import { channelIndices } from './channel-links.ts';
import type { Node } from './graph.ts';
import { type Layer, layerOf } from './layer.ts';
import { type LinearMap, layerMap, poolingMap, selectionMap } from './linear-map.ts';
import type { StaticGraph } from './specialize.ts';
import { poolingOf } from './taps.ts';

/** `Σ map · input + offset`. */
export interface LinearStage {
  readonly kind: 'linear';
  readonly output: string;
  readonly terms: readonly { readonly input: string; readonly map: LinearMap }[];
  readonly offset: Float32Array;
  /**
   * In float32 and any order, an element is off by at most γ(roundings) times the summed magnitudes
   * of its products and `offsetMagnitude`.
   */
  readonly roundings: number;
  readonly offsetMagnitude: Float32Array;
  readonly layer?: Layer;
}

/** A node in one of the four forms that bounds are carried through. */
export type Stage =
  | LinearStage
  | { readonly kind: 'same'; readonly output: string; readonly input: string }
  | { readonly kind: 'pointwise'; readonly output: string; readonly input: string; readonly rule: Pointwise }
  | { readonly kind: 'maximum'; readonly output: string; readonly input: string; readonly map: LinearMap };

/** Undefined for a node that has no bound rule. */
export function stagesOf(graph: StaticGraph, node: Node): Stage[] | undefined {
  const [[input], [output]] = [node.inputs, node.outputs];
  if (!output || typeOf(graph, output).type !== 'float32') return undefined;
  const shape = shapeOf(graph, output);
  const sizeOfValue = (value: string): number => sizeOf(shapeOf(graph, value));
  const spread = (from: Shape): Int32Array => offsetsOf(shape, broadcastStrides(from, shape));
  const gathered = (values: ArrayLike<number>, indices: Int32Array): Float32Array =>
    new Float32Array(indices.length).map((_, i) => values[indices[i]]);
  const linear = (terms: LinearStage['terms'], roundings: number): LinearStage => {
    const zero = new Float32Array(sizeOf(shape));
    return { kind: 'linear', output, terms, roundings, offset: zero, offsetMagnitude: zero };
  };

  if (node.origin) {
    const layer = layerOf(graph, node);
    const channels = channelIndices(layer, shape);
    const stage = linear(
      [{ input, map: layerMap(layer, shapeOf(graph, input)) }],
      layer.fanIn + node.origin.roundings,
    );
    const [offset, offsetMagnitude] = [layer.bias, node.origin.biasMagnitude].map((values) =>
      gathered(values, channels),
    );
    return [{ ...stage, layer, offset, offsetMagnitude }];
  }
  if (hasTrait(node.op, 'shape-only') && !node.outputs[1]) return [{ kind: 'same', output, input }];

  const affine = affineOf(node, graph, shape.length);
  if (affine) {
    const [factor, offset, offsetMagnitude] = [affine.factor, affine.offset, affine.offsetMagnitude].map(
      (values) => gathered(values, spread(affine.shape)),
    );
    const map = selectionMap(spread(shapeOf(graph, affine.input)), sizeOfValue(affine.input), factor);
    return [{ ...linear([{ input: affine.input, map }], affine.roundings), offset, offsetMagnitude }];
  }
  if (['Add', 'Sub', 'Sum'].includes(node.op) && !node.inputs.some((value) => graph.constants.has(value))) {
    const terms = node.inputs.map((value, index) => {
      const signs = new Float32Array(sizeOf(shape)).fill(node.op === 'Sub' && index === 1 ? -1 : 1);
      return { input: value, map: selectionMap(spread(shapeOf(graph, value)), sizeOfValue(value), signs) };
    });
    return [linear(terms, terms.length + 1)];
  }

  const rule = pointwiseOf(graph, node);
  if (rule) return rule.slope && [{ kind: 'pointwise', output, input, rule }];

  const pooling = poolingOf(graph, node) ?? meanOf(graph, node);
  if (pooling) {
    const map = poolingMap(pooling, sizeOfValue(input));
    return [
      pooling.maximum ? { kind: 'maximum', output, input, map } : linear([{ input, map }], map.taps + 3),
    ];
  }

  const copies = copyMapOf(graph, node);
  return copies?.outputs.flatMap((origins, index): Stage[] => {
    const offset = new Float32Array(origins.length);
    const terms = copies.sources.flatMap(({ value, start, size }) => {
      const reads = origins.map((origin) => (origin >= start && origin < start + size ? origin - start : -1));
      const constant = graph.constants.get(value);
      if (!constant) return [{ input: value, map: selectionMap(reads, size) }];
      for (const [i, read] of reads.entries()) if (read >= 0) offset[i] = constant.data[read];
      return [];
    });
    // One rounding, for constants that were float64 in the file.
    const stage = {
      ...linear(terms, 1),
      output: node.outputs[index],
      offset,
      offsetMagnitude: offset.map(Math.abs),
    };
    return stage.output ? [stage] : [];
  });
}

/** A ReduceMean over the trailing axes, which is how newer exporters write global pooling. */
function meanOf(graph: StaticGraph, node: Node): ReturnType<typeof poolingOf> {
  const axes = node.op === 'ReduceMean' ? graph.constants.get(node.inputs[1])?.data : undefined;
  const shape = axes && shapeOf(graph, node.inputs[0]);
  if (!axes?.length || !shape) return undefined;
  const reduced = new Set(Array.from(axes, (axis) => (axis + shape.length) % shape.length));
  const first = shape.length - reduced.size;
  if (![...reduced].every((axis) => axis >= first)) return undefined;
  const size = sizeOf(shape.slice(first));
  return {
    maximum: false,
    inputPositions: size,
    windows: [{ reads: offsetsOf([size], [1]), divisor: size }],
  };
}
