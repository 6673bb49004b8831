import { type Shape, sizeOf } from '../tensor/tensor.ts';
import { channelAxisOf, type Layer } from './layer.ts';

/**
 * Sorts a row-major tensor's elements into `count` groups along one axis, with no entry for each
 * element: `span` neighbours share a group, and the groups repeat until the tensor ends.
 */
export interface Grouping {
  readonly span: number;
  readonly count: number;
}

export function groupOf({ span, count }: Grouping, element: number): number {
  return Math.floor(element / span) % count;
}

export function sameGrouping(a: Grouping, b: Grouping): boolean {
  return a.count === b.count && (a.span === b.span || a.count === 1);
}

/** The channels of a layer's input or output. */
export function channelGrouping(layer: Pick<Layer, 'kind'>, shape: Shape): Grouping {
  const axis = channelAxisOf(layer, shape.length);
  return { span: sizeOf(shape.slice(axis + 1)), count: shape[axis] };
}

/** Visits pairs of groups that share an element of a tensor of that `size`: every such pair, at least once. */
export function forEachOverlap(
  a: Grouping,
  b: Grouping,
  size: number,
  visit: (inA: number, inB: number) => void,
): void {
  const end = sameGrouping(a, b) ? a.span * a.count : size;
  const next = ({ span }: Grouping, element: number): number => element + span - (element % span);
  for (let i = 0; i < end; i = Math.min(next(a, i), next(b, i))) visit(groupOf(a, i), groupOf(b, i));
}
