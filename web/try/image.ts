import type { RowDescription } from '../../core/pipeline/describe-rows.ts';
import type { Shape } from '../../core/tensor/tensor.ts';
import type { VersionDescription } from '../../library/client.ts';

const LEAST_SIDE = 8;
/** Square numbers below this are more often a count of features than of pixels. */
const LEAST_FLAT_SIDE = 16;

/** Where a picture's values lie in a row. */
export interface ImageLayout {
  readonly height: number;
  readonly width: number;
  readonly pixelStride: number;
  /** 0 for grey. */
  readonly channelStride: number;
}

/** Undefined when rows of this shape are probably not pictures. */
export function imageLayoutOf(rowShape: Shape): ImageLayout | undefined {
  const axes = rowShape.filter((extent) => extent > 1);
  const laid = (
    height: number,
    width: number,
    pixelStride = 1,
    channelStride = 0,
  ): ImageLayout | undefined =>
    Math.min(height, width) >= LEAST_SIDE ? { height, width, pixelStride, channelStride } : undefined;
  if (axes.length === 1) {
    const side = Math.sqrt(axes[0]);
    return Number.isInteger(side) && side >= LEAST_FLAT_SIDE ? laid(side, side) : undefined;
  }
  if (axes.length === 2) return laid(axes[0], axes[1]);
  if (axes.length !== 3) return undefined;
  if (axes[0] === 3) return laid(axes[1], axes[2], 1, axes[1] * axes[2]);
  return axes[2] === 3 ? laid(axes[0], axes[1], 3, 1) : undefined;
}

/** How to draw a version's rows. `shape` is the picture that its recipe says a flat input stands for. */
export function imageOf(
  { inputs, accepts, lengths }: RowDescription,
  shape?: Shape,
): ImageLayout | undefined {
  const isOneTensor = inputs.length === 1 && inputs[0].type.startsWith('float') && !lengths;
  return isOneTensor && !accepts.includes('texts') ? imageLayoutOf(shape ?? inputs[0].rowShape) : undefined;
}

/** A lone channel may as well be a spectrogram, so it counts only if the recipe speaks of pictures. */
export function takesPictures({ accepts, inputs, recipe }: VersionDescription): boolean {
  return accepts.includes('pictures') && (recipe.image !== undefined || inputs[0].rowShape.includes(3));
}

/** RGBA, stretched from the row's least value to its greatest, since rows may be normalized in any way. */
export function pixelsOf(row: readonly number[], layout: ImageLayout): Uint8ClampedArray<ArrayBuffer> {
  const least = row.reduce((a, b) => Math.min(a, b));
  const span = row.reduce((a, b) => Math.max(a, b)) - least || 1;
  return Uint8ClampedArray.from({ length: 4 * layout.height * layout.width }, (_, index) => {
    const [pixel, channel] = [index >> 2, index & 3];
    if (channel === 3) return 255;
    return (255 * (row[pixel * layout.pixelStride + channel * layout.channelStride] - least)) / span;
  });
}
