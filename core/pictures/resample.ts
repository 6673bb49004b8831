import { PictureWorkspace } from '../../wasm/picture-workspace.ts';
import { turnOf } from './orientation.ts';
import type { Picture, PixelRange } from './picture.ts';
import { resizedSize, type Taps, tapsAlong } from './taps.ts';
import type { PictureTarget } from './target.ts';

const PIXEL_BYTES = 4;
const SUM_BYTES = 16;
/** For the sums of full-width rows. Only a picture of a few long rows needs more. */
const MAX_SUM_BYTES = 4 << 20;

/** Takes the address of row `y`'s pixels. */
type RowTaker = (y: number, pixels: number) => void;

/** The resizing of the stored columns. */
interface DownPlan {
  readonly down: readonly Taps[];
  readonly readers: readonly (readonly number[])[];
  /** The most results that are incomplete at once. */
  readonly open: number;
}

function spanOf(axis: readonly Taps[]): PixelRange {
  const used = axis.filter(({ weights }) => weights.length > 0);
  return {
    start: used.reduce((start, { first }) => Math.min(start, first), Number.POSITIVE_INFINITY),
    end: used.reduce((end, { first, weights }) => Math.max(end, first + weights.length), 0),
  };
}

/** For each stored row, the results that it bears on. They are always neighbours. */
function readersOf(down: readonly Taps[]): number[][] {
  const readers = Array.from({ length: spanOf(down).end }, (): number[] => []);
  for (const [index, { first, weights }] of down.entries()) {
    for (let y = first; y < first + weights.length; y++) readers[y].push(index);
  }
  return readers;
}

/** Takes rows that start at stored column `left`. */
function acrossPass(
  workspace: PictureWorkspace,
  across: readonly Taps[],
  left: number,
  next: RowTaker,
): RowTaker {
  const packed: number[] = [];
  for (const { first, weights } of across) {
    packed.push(first - left, weights.length);
    for (const weight of weights) packed.push(weight);
  }
  const taps = workspace.upload(Int32Array.from(packed));
  const line = workspace.allocate(PIXEL_BYTES * across.length);
  return (y, pixels) => {
    workspace.kernels.resampleRow(pixels, taps, across.length, line);
    next(y, line);
  };
}

/** Adds each row to the results that it bears on, and hands on a result once it is complete. */
function downPass(
  workspace: PictureWorkspace,
  { down, readers, open }: DownPlan,
  width: number,
  next: RowTaker,
): RowTaker {
  const { addWeighted, takeSums } = workspace.kernels;
  const [sums, line] = [open * SUM_BYTES, PIXEL_BYTES].map((bytes) => workspace.allocate(bytes * width));
  return (y, pixels) => {
    for (const index of readers[y]) {
      const { first, weights } = down[index];
      const own = sums + (index % open) * SUM_BYTES * width;
      addWeighted(pixels, width, weights[y - first], own);
      if (y < first + weights.length - 1) continue;
      takeSums(own, width, line);
      next(index, line);
    }
  };
}

/**
 * Decodes a picture, turns it upright, resizes and crops it, and writes its values, from 0 to 255,
 * to `row`. The stored rows stream through both passes of the resizing, so none is kept.
 */
export function resamplePicture(picture: Picture, target: PictureTarget, row: Float32Array): void {
  const { transposed, flipsX, flipsY } = turnOf(picture.orientation);
  const upright = transposed ? { width: picture.height, height: picture.width } : picture;
  const resized = resizedSize(upright, target.resize);
  const along = (side: 'width' | 'height', flipped: boolean): Taps[] =>
    tapsAlong(
      { stored: upright[side], resized: resized[side], kept: target[side], flipped },
      target.interpolation,
    );
  const [alongX, alongY] = [along('width', flipsX), along('height', flipsY)];
  const [across, down] = transposed ? [alongY, alongX] : [alongX, alongY];
  const [rows, columns] = [spanOf(down), spanOf(across)];
  const width = columns.end - columns.start;
  const readers = readersOf(down);
  const plan = { down, readers, open: readers.reduce((most, { length }) => Math.max(most, length), 0) };

  PictureWorkspace.lend((workspace) => {
    const lineBytes = PIXEL_BYTES * across.length;
    const result = workspace.allocate(down.length * lineBytes);
    const keep: RowTaker = (y, pixels) => workspace.copy(pixels, lineBytes, result + y * lineBytes);
    // Pillow rounds between the passes and goes along upright rows first, which here may be stored columns.
    const resample =
      transposed && plan.open * SUM_BYTES * width <= MAX_SUM_BYTES
        ? downPass(workspace, plan, width, acrossPass(workspace, across, columns.start, keep))
        : acrossPass(workspace, across, columns.start, downPass(workspace, plan, across.length, keep));
    picture.decode(workspace, {
      rows,
      columns,
      take(y, pixels) {
        if (y < rows.start || y >= rows.end) return;
        const left = pixels + PIXEL_BYTES * columns.start;
        if (target.channels.length === 1) workspace.kernels.toGrey(left, width);
        resample(y, left);
      },
    });
    layOut(workspace.bytes(result, down.length * lineBytes), transposed, target, row);
  });
}

function layOut(pixels: Uint8Array, transposed: boolean, target: PictureTarget, row: Float32Array): void {
  const { width, height, channels, channelsFirst } = target;
  const stepX = transposed ? PIXEL_BYTES * height : PIXEL_BYTES;
  const stepY = transposed ? PIXEL_BYTES : PIXEL_BYTES * width;
  const pixelStep = channelsFirst ? 1 : channels.length;
  for (let channel = 0; channel < channels.length; channel++) {
    for (let y = 0, to = channelsFirst ? channel * width * height : channel; y < height; y++) {
      for (let x = 0, from = y * stepY + channels[channel]; x < width; x++, from += stepX, to += pixelStep) {
        row[to] = pixels[from];
      }
    }
  }
}
