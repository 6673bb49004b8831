import { offsetsOf } from '../tensor/indices.ts';
import { type Shape, sizeOf } from '../tensor/tensor.ts';

/** How a tensor's elements lie in memory. Kernels want axis 1, the channels, innermost. */
export type Layout = 'row-major' | 'channels-last';

export function layoutsCoincide(shape: Shape): boolean {
  return shape.length < 3 || shape[1] === 1 || sizeOf(shape.slice(2)) === 1;
}

/** The axes in the order that they lie in, outermost first. */
export function axesOf(shape: Shape, layout: Layout): number[] {
  const axes = [...shape.keys()];
  return layout === 'row-major' || shape.length < 3 ? axes : [0, ...axes.slice(2), 1];
}

/** Where each element, counted in row-major order, lies. */
export function placesOf(shape: Shape, layout: Layout): Int32Array {
  if (layout === 'row-major' || layoutsCoincide(shape)) return offsetsOf([sizeOf(shape)], [1]);
  const [batch, channels, positions] = [shape[0], shape[1], sizeOf(shape.slice(2))];
  return offsetsOf([batch, channels, positions], [channels * positions, 1, channels]);
}

/** Puts row-major values in the order of `places`. */
export function arranged<Values extends Float32Array | Int32Array>(
  values: Values,
  places: Int32Array,
  result = values.slice() as Values,
): Values {
  for (let i = 0; i < places.length; i++) result[places[i]] = values[i];
  return result;
}
