import { offsetsOf } from '../../tensor/indices.ts';
import { sizeOf, stridesOf } from '../../tensor/tensor.ts';
import type { Assembler, Slot } from '../assembler.ts';
import { emitRuns } from '../runs.ts';
import type { Geometry } from './geometry.ts';

export function isPadded({ padded, window }: Geometry): boolean {
  return sizeOf(padded) > sizeOf(window.input);
}

/** Copies an input, line by line, into a frame of zeros. */
export function emitPadding(
  assembler: Assembler,
  source: Slot,
  geometry: Geometry,
  elementBytes: number,
): Slot {
  if (!isPadded(geometry)) return source;
  const { window, images, padded, inputChannels } = geometry;
  const positionBytes = inputChannels * elementBytes;
  const strides = stridesOf([images, ...padded]).map((stride) => stride * positionBytes);
  const corner = window.padsBefore.reduce((sum, pad, axis) => sum + pad * strides[axis + 1], 0);
  const lineBytes = window.input[window.input.length - 1] * positionBytes;
  const target = assembler.slot(images * strides[0]);

  const [lines, gaps]: number[][] = [[], []];
  let filled = 0;
  for (const [line, offset] of offsetsOf([images, ...window.input.slice(0, -1)], strides).entries()) {
    const start = corner + offset;
    if (start > filled) gaps.push(0, 0, filled, start - filled);
    lines.push(line * lineBytes, elementBytes, start, lineBytes);
    filled = start + lineBytes;
  }
  if (target.rowBytes > filled) gaps.push(0, 0, filled, target.rowBytes - filled);
  emitRuns(assembler, source, target, lines, elementBytes);
  emitRuns(assembler, { rowBytes: 0, address: assembler.zeros(4) }, target, gaps, elementBytes);
  return target;
}
