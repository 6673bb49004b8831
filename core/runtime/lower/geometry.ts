import { type Layer, tapsOf } from '../../graph/layer.ts';
import { type Window, windowOf } from '../../ops/window.ts';
import { offsetsOf } from '../../tensor/indices.ts';
import { roundUpTo } from '../../tensor/scalar.ts';
import { type Shape, sizeOf, stridesOf } from '../../tensor/tensor.ts';

/** How a layer reads its channels-last input. A position is one whole set of channels. */
export interface Geometry {
  /** Equal for layers whose tables are. */
  readonly key: string;
  readonly inputChannels: number;
  /** A dense layer's has one tap. */
  readonly window: Window;
  /** The window passes over this many inputs for each row. */
  readonly images: number;
  /** The extents of one of them, with its padding. */
  readonly padded: Shape;
  /** Output positions in a row. */
  readonly outputs: number;
  /** For each tap, its distance from the window's start in the padded input. */
  readonly taps: Int32Array;
}

export function geometryOf(layer: Layer, input: Shape): Geometry {
  const isDense = layer.kind === 'dense';
  const window = isDense
    ? windowOf({}, [1], [1])
    : windowOf(layer.attributes, input.slice(2), layer.weight.shape.slice(2));
  const images = isDense ? sizeOf(input.slice(0, -1)) : input[0];
  const padded = window.input.map(
    (extent, axis) => extent + window.padsBefore[axis] + window.padsAfter[axis],
  );
  return {
    key: JSON.stringify([input, window]),
    inputChannels: (layer.fanIn / tapsOf(layer)) * layer.groups,
    window,
    images,
    padded,
    outputs: images * sizeOf(window.output),
    taps: offsetsOf(
      window.kernel,
      stridesOf(padded).map((stride, axis) => stride * window.dilations[axis]),
    ),
  };
}

/** The byte offset of each output position's window in the padded input, for a whole batch and a whole last tile. */
export function rowTable(geometry: Geometry, capacity: number, elementBytes: number): Int32Array {
  const { window, images, padded, inputChannels } = geometry;
  const steps = [sizeOf(padded), ...stridesOf(padded).map((stride, axis) => stride * window.strides[axis])];
  const starts = offsetsOf(
    [capacity * images, ...window.output],
    steps.map((step) => step * inputChannels * elementBytes),
  );
  const table = new Int32Array(roundUpTo(starts.length, 4));
  table.set(starts);
  return table;
}
