import { PictureWorkspace } from '../../wasm/picture-workspace.ts';
import { turnOf } from './orientation.ts';
import type { Picture, Span } from './picture.ts';
import { resizedSize, type Taps, tapsAlong, WEIGHT_BITS } from './taps.ts';
import type { PictureTarget } from './target.ts';

/** A pixel on its way is four int32s. */
const LANES = 4;

function spanOf(axis: readonly Taps[]): Span {
  const used = axis.filter(({ weights }) => weights.length > 0);
  return {
    start: used.reduce((start, { first }) => Math.min(start, first), Number.POSITIVE_INFINITY),
    end: used.reduce((end, { first, weights }) => Math.max(end, first + weights.length), 0),
  };
}

/**
 * Decodes a picture, turns it upright, resizes and crops it, and writes its values, from 0 to 255, to `row`.
 * Each stored row is resampled across and added to the results that it bears on, so none is kept.
 */
export function resamplePicture(picture: Picture, target: PictureTarget, row: Float32Array): void {
  const { transposed, flipsX, flipsY } = turnOf(picture.orientation);
  const upright = transposed ? { width: picture.height, height: picture.width } : picture;
  const resized = resizedSize(upright, target.resize);
  const [alongX, alongY] = (['width', 'height'] as const).map((side) =>
    tapsAlong(
      {
        stored: upright[side],
        resized: resized[side],
        kept: target[side],
        flipped: side === 'width' ? flipsX : flipsY,
      },
      target.interpolation,
    ),
  );
  const [across, down] = transposed ? [alongY, alongX] : [alongX, alongY];
  const [rows, columns] = [spanOf(down), spanOf(across)];

  PictureWorkspace.lend((workspace) => {
    const { toGrey, resampleRow, addWeighted } = workspace.kernels;
    const taps = workspace.upload(
      Int32Array.from(across.flatMap(({ first, weights }) => [first, weights.length, ...weights])),
    );
    const lineBytes = 4 * LANES * across.length;
    const [line, sums] = [workspace.allocate(lineBytes), workspace.allocate(down.length * lineBytes)];
    picture.decode(workspace, {
      rows,
      columns,
      take(y, pixels) {
        if (y < rows.start || y >= rows.end) return;
        if (target.channels.length === 1) toGrey(pixels + 4 * columns.start, columns.end - columns.start);
        resampleRow(pixels, taps, across.length, line);
        for (let index = 0; index < down.length; index++) {
          const { first, weights } = down[index];
          if (y < first || y >= first + weights.length) continue;
          addWeighted(line, across.length, weights[y - first], sums + index * lineBytes);
        }
      },
    });
    layOut(workspace.integers(sums, LANES * across.length * down.length), transposed, target, row);
  });
}

function layOut(sums: Int32Array, transposed: boolean, target: PictureTarget, row: Float32Array): void {
  const { width, height, channels, channelsFirst } = target;
  const [stepX, stepY] = transposed ? [LANES * height, LANES] : [LANES, LANES * width];
  const [pixelStep, channelStep] = channelsFirst ? [1, width * height] : [channels.length, 1];
  for (const [channel, lane] of channels.entries()) {
    for (let y = 0, to = channel * channelStep; y < height; y++) {
      for (let x = 0, from = y * stepY + lane; x < width; x++, from += stepX, to += pixelStep) {
        row[to] = Math.max(0, Math.min(255, (sums[from] + (1 << (WEIGHT_BITS - 1))) >> WEIGHT_BITS));
      }
    }
  }
}
