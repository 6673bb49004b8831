import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import type { PreviewRow } from '../../core/data/preview.ts';
import { figure } from '../format.ts';
import { type ImageLayout, pixelsOf } from './image.ts';

const SHOWN_VALUES = 12;

function cellOf(value: unknown): string {
  if (Array.isArray(value)) return value.flat(Infinity).slice(0, SHOWN_VALUES).map(cellOf).join(' ');
  return typeof value === 'number' ? figure(value) : String(value ?? 'missing');
}

function textOf({ values, input = values }: PreviewRow): string {
  if (typeof input === 'string') return input;
  const cells = Array.isArray(input)
    ? input.map(cellOf)
    : Object.entries(input as object).map(([name, value]) => `${name}: ${cellOf(value)}`);
  return cells.slice(0, SHOWN_VALUES).join(' · ') + (cells.length > SHOWN_VALUES ? ' …' : '');
}

/** A row as its picture, its text, or else its first values. */
export function RowPicture({ row, image }: { row: PreviewRow; image?: ImageLayout }): VNode {
  const canvas = useRef<HTMLCanvasElement>(null);
  const { width, height, pixelStride, channelStride } = image ?? {};
  useLayoutEffect(() => {
    if (image)
      canvas.current
        ?.getContext('2d')
        ?.putImageData(new ImageData(pixelsOf(row.values, image), image.width), 0, 0);
  }, [row, width, height, pixelStride, channelStride]);
  return image ? (
    <canvas class="picture" ref={canvas} width={width} height={height} />
  ) : (
    <span class="values">{textOf(row)}</span>
  );
}
