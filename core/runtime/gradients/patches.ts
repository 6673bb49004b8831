import type { Window } from '../../ops/window.ts';
import { type Shape, sizeOf, stridesOf } from '../../tensor/tensor.ts';

/** A channels-last image inside a border of zeros. Offsets count floats. */
export interface PaddedImage {
  readonly size: number;
  /** Where each pixel of the image lies. */
  readonly pixels: readonly number[];
}

/** Pixels whose sums have the same taps. Pixel `at[i]` reads the frame at `anchors[i] + shifts[j]` for `taps[j]`. */
export interface Phase {
  readonly at: number[];
  readonly anchors: number[];
  readonly taps: readonly number[];
  readonly shifts: readonly number[];
}

export interface Patches {
  readonly frame: PaddedImage;
  readonly phases: readonly Phase[];
}

/** Every index of `shape`, in row-major order. */
export function coordinatesOf(shape: Shape): number[][] {
  const strides = stridesOf(shape);
  return Array.from({ length: sizeOf(shape) }, (_, index) =>
    strides.map((stride, axis) => Math.floor(index / stride) % shape[axis]),
  );
}

/** Lays out an image so that the coordinates from `first` to `last` can all be read. */
function frameFor(
  image: Shape,
  channels: number,
  first: Shape,
  last: Shape,
): { frame: PaddedImage; offsetOf: (at: Shape) => number; origin: number } {
  const before = first.map((at) => Math.max(-at, 0));
  const padded = image.map((extent, axis) => before[axis] + Math.max(extent, last[axis] + 1));
  const strides = stridesOf([...padded, channels]);
  const offsetOf = (at: Shape): number =>
    at.reduce((offset, index, axis) => offset + index * strides[axis], 0);
  const origin = offsetOf(before);
  const pixels = coordinatesOf(image).map((pixel) => origin + offsetOf(pixel));
  return { frame: { size: sizeOf(padded) * channels, pixels }, offsetOf, origin };
}

/** What each output pixel reads of the input. There is one phase. */
export function inputPatches(window: Window, channels: number): Patches {
  const { input, output, kernel, strides, dilations, padsBefore } = window;
  const cornerOf = (pixel: Shape): number[] => pixel.map((at, axis) => at * strides[axis] - padsBefore[axis]);
  const first = padsBefore.map((pad) => -pad);
  const last = cornerOf(output.map((extent) => extent - 1)).map(
    (at, axis) => at + (kernel[axis] - 1) * dilations[axis],
  );
  const { frame, offsetOf, origin } = frameFor(input, channels, first, last);
  const anchors = coordinatesOf(output).map((pixel) => origin + offsetOf(cornerOf(pixel)));
  const shifts = coordinatesOf(kernel).map((tap) => offsetOf(tap.map((at, axis) => at * dilations[axis])));
  return { frame, phases: [{ at: [...anchors.keys()], anchors, taps: [...shifts.keys()], shifts }] };
}

/** What the gradient of each input pixel reads of the output's. A stride makes one phase per remainder. */
export function outputPatches(window: Window, channels: number): Patches {
  const { input, output, kernel, strides, dilations, padsBefore } = window;
  const anchorOf = (pixel: Shape): number[] =>
    pixel.map((at, axis) => Math.floor((at + padsBefore[axis]) / strides[axis]));
  const first = anchorOf(kernel.map((extent, axis) => (1 - extent) * dilations[axis]));
  const last = anchorOf(input.map((extent) => extent - 1));
  const { frame, offsetOf, origin } = frameFor(output, channels, first, last);

  const phases = coordinatesOf(strides).map((remainder): Phase => {
    const steps = coordinatesOf(kernel).map((tap) =>
      tap.map((at, axis) => (remainder[axis] - at * dilations[axis]) / strides[axis]),
    );
    const taps = [...steps.keys()].filter((tap) => steps[tap].every(Number.isInteger));
    return { at: [], anchors: [], taps, shifts: taps.map((tap) => offsetOf(steps[tap])) };
  });
  for (const [index, pixel] of coordinatesOf(input).entries()) {
    const phase = pixel.reduce(
      (id, at, axis) => id * strides[axis] + ((at + padsBefore[axis]) % strides[axis]),
      0,
    );
    phases[phase].at.push(index);
    phases[phase].anchors.push(origin + offsetOf(anchorOf(pixel)));
  }
  return { frame, phases: phases.filter(({ at, taps }) => at.length > 0 && taps.length > 0) };
}
