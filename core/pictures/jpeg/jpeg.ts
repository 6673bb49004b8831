import type { PictureWorkspace } from '../../../wasm/picture-workspace.ts';
import { orientationIn } from '../orientation.ts';
import type { Picture, PixelRange, RowSink } from '../picture.ts';
import { Plane, tilingOf } from './plane.ts';
import { stripReader } from './scans.ts';
import { type JpegOutline, outlineJpeg } from './segments.ts';

export function openJpeg(file: Uint8Array): Picture {
  const outline = outlineJpeg(file);
  return {
    width: outline.width,
    height: outline.height,
    orientation: orientationIn(outline.metadata),
    decode: (workspace, sink) => decodeJpeg(file, outline, workspace, sink),
  };
}

/** The units that hold a span of pixels, and the neighbouring samples that interpolation reads. */
function unitsAround({ start, end }: PixelRange, unit: number, count: number): PixelRange {
  return {
    start: Math.max(0, Math.floor((start - 1) / unit)),
    end: Math.min(count, Math.floor(end / unit) + 1),
  };
}

function decodeJpeg(
  file: Uint8Array,
  outline: JpegOutline,
  workspace: PictureWorkspace,
  sink: RowSink,
): void {
  const tiling = tilingOf(outline);
  const planes = outline.components.map((component) => new Plane(workspace, outline, tiling, component));
  const readStrip = stripReader(workspace, file, outline, tiling, planes);
  const pixels = workspace.allocate(4 * outline.width);
  const units = unitsAround(sink.columns, tiling.unitWidth, tiling.unitsAcross);
  const strips = unitsAround(sink.rows, tiling.unitHeight, tiling.strips);
  const { start: left, end: right } = sink.columns;
  const luminance = Number(outline.luminance);

  let y = sink.rows.start;
  // Strips outside the crop are read too, so that damage anywhere is noticed.
  for (let strip = 0; strip < tiling.strips; strip++) {
    readStrip(strip);
    if (strip < strips.start || strip >= strips.end) continue;
    for (const plane of planes) plane.transform(strip, units);
    // A strip's last row is interpolated towards the next strip's first, so it waits for that.
    const ready = strip === tiling.strips - 1 ? outline.height : (strip + 1) * tiling.unitHeight - 1;
    for (; y < Math.min(ready, sink.rows.end); y++) {
      const [first, second = first, third = first, black = 0] = planes.map(
        (plane) => plane.fullRow(y) + left,
      );
      workspace.kernels.packPixels(first, second, third, black, luminance, right - left, pixels + 4 * left);
      sink.take(y, pixels);
    }
  }
}
