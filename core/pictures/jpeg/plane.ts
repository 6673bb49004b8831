import type { PictureWorkspace } from '../../../wasm/picture-workspace.ts';
import { required } from '../../errors.ts';
import type { PixelRange } from '../picture.ts';
import type { Component, Frame } from './segments.ts';

const BLOCK_BYTES = 128;
const TRANSFORM_BYTES = 512;

/** How a frame is tiled by units, which each hold some blocks of every component. A row of units is a strip. */
export interface Tiling {
  readonly unitWidth: number;
  readonly unitHeight: number;
  readonly unitsAcross: number;
  readonly strips: number;
}

export function tilingOf({ width, height, components }: Frame): Tiling {
  const unitWidth = 8 * Math.max(...components.map(({ across }) => across));
  const unitHeight = 8 * Math.max(...components.map(({ down }) => down));
  return {
    unitWidth,
    unitHeight,
    unitsAcross: Math.ceil(width / unitWidth),
    strips: Math.ceil(height / unitHeight),
  };
}

/** One component while it is decoded: the coefficients of a strip, and the samples of the last two. */
export class Plane {
  readonly component: Component;
  /** In its own samples. */
  readonly width: number;
  readonly height: number;
  readonly blocks: number;
  readonly blockRowBytes: number;
  readonly #workspace: PictureWorkspace;
  /** The picture's pixels to one of its samples. */
  readonly #stretchX: number;
  readonly #stretchY: number;
  readonly #rowBytes: number;
  readonly #steps: number;
  readonly #samples: number;
  readonly #scratch: number;
  readonly #upsampled: number;

  constructor(workspace: PictureWorkspace, frame: Frame, tiling: Tiling, component: Component) {
    const { across, down, steps } = component;
    this.component = component;
    this.#workspace = workspace;
    this.#stretchX = tiling.unitWidth / (8 * across);
    this.#stretchY = tiling.unitHeight / (8 * down);
    this.width = Math.ceil(frame.width / this.#stretchX);
    this.height = Math.ceil(frame.height / this.#stretchY);
    this.#rowBytes = 8 * across * tiling.unitsAcross;
    this.blockRowBytes = BLOCK_BYTES * across * tiling.unitsAcross;
    this.blocks = workspace.allocate(down * this.blockRowBytes);
    this.#steps = workspace.upload(required(steps, 'quantization table'));
    this.#samples = workspace.allocate(2 * 8 * down * this.#rowBytes);
    this.#scratch = workspace.allocate(Math.max(TRANSFORM_BYTES, 2 * (this.width + 2)));
    this.#upsampled = workspace.allocate(this.#stretchX * this.#rowBytes);
  }

  clearBlocks(): void {
    this.#workspace.bytes(this.blocks, this.component.down * this.blockRowBytes).fill(0);
  }

  /** Turns the coefficients of some of a strip's units into samples. */
  transform(strip: number, units: PixelRange): void {
    const { across, down } = this.component;
    const [first, count] = [units.start * across, (units.end - units.start) * across];
    for (let row = 0; row < down; row++) {
      const blocks = this.blocks + row * this.blockRowBytes + first * BLOCK_BYTES;
      const target = this.#rowAt(8 * (strip * down + row)) + 8 * first;
      this.#workspace.kernels.inverseTransform(
        blocks,
        count,
        this.#steps,
        this.#scratch,
        target,
        this.#rowBytes,
      );
    }
  }

  /** The address of its samples for the picture's row `y`, interpolated where libjpeg interpolates. */
  fullRow(y: number): number {
    const { kernels } = this.#workspace;
    const [stretchX, stretchY, width, target] = [this.#stretchX, this.#stretchY, this.width, this.#upsampled];
    const row = Math.floor(y / stretchY);
    const near = this.#rowAt(row);
    const far = this.#rowAt(y % 2 ? Math.min(row + 1, this.height - 1) : Math.max(row - 1, 0));
    if (stretchX === 1) {
      if (stretchY !== 2) return near;
      kernels.upsampleDown(near, far, width, 1 + (y % 2), target);
    } else if (stretchX > 2 || stretchY > 2 || width <= 2)
      kernels.widenSamples(near, width, stretchX, target);
    else if (stretchY === 2) kernels.upsampleAcross(near, far, width, 8, 7, this.#scratch, target);
    else kernels.upsampleAcross(near, near, width, 4, 8, this.#scratch, target);
    return target;
  }

  #rowAt(row: number): number {
    return this.#samples + (row % (2 * 8 * this.component.down)) * this.#rowBytes;
  }
}
