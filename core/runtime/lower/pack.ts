import type { Product } from '#kernels/inference';
import type { Arena } from '../../../wasm/arena.ts';
import { PANEL } from '../../../wasm/product.ts';
import { roundUpTo } from '../../tensor/scalar.ts';
import type { NumericArray } from '../../tensor/tensor.ts';
import type { Geometry } from './geometry.ts';

export type Operand = Float32ArrayConstructor | Int16ArrayConstructor | Int8ArrayConstructor;

/** Some of a layer's weights: `channels` rows of `fanIn`, over a group's input channels `from` to `to`. */
export interface Slab {
  readonly weights: NumericArray;
  readonly channels: number;
  readonly fanIn: number;
  readonly from: number;
  readonly to: number;
  readonly depthwise: boolean;
}

export type Packed = Pick<Product, 'weights' | 'segments' | 'segmentCount' | 'steps' | 'channels'>;

/** Lays weights out in the arena in the order that the kernel reads them. */
export function packWeights(arena: Arena, geometry: Geometry, slab: Slab, operand: Operand): Packed {
  const { inputChannels, taps } = geometry;
  const { weights, channels, fanIn, from, to, depthwise } = slab;
  const perStep = 4 / operand.BYTES_PER_ELEMENT;
  const joined = !depthwise && to - from === inputChannels ? adjacentTaps(taps) : 1;
  const width = (to - from) * joined;
  const steps = Math.ceil(width / perStep);
  // Depthwise steps run across taps, so it is the taps that are padded to whole steps.
  const segmentCount = depthwise ? roundUpTo(taps.length, perStep) : taps.length / joined;
  const segments = new Int32Array(segmentCount).map(
    (_, segment) => ((taps[segment * joined] ?? 0) * inputChannels + from) * operand.BYTES_PER_ELEMENT,
  );

  const segmentSlots = depthwise ? 1 : steps * perStep;
  const slots = segmentCount * segmentSlots;
  const length = roundUpTo(channels, PANEL) * slots;
  const address = arena.allocate(length * operand.BYTES_PER_ELEMENT);
  const packed = arena.view<NumericArray>(operand, address, length);
  for (let tap = 0; tap < taps.length; tap++) {
    for (let input = from; input < to; input++) {
      const slot = Math.floor(tap / joined) * segmentSlots + (tap % joined) * (to - from) + input - from;
      const place = (slot - (slot % perStep)) * PANEL + (slot % perStep);
      for (let channel = 0; channel < channels; channel++) {
        const lane = channel % PANEL;
        packed[(channel - lane) * slots + place + lane * perStep] =
          weights[channel * fanIn + input * taps.length + tap];
      }
    }
  }
  return { weights: address, segments: arena.upload(segments), segmentCount, steps, channels };
}

/** How many taps in a row are always neighbours in memory, and so make one long segment. */
function adjacentTaps(taps: Int32Array): number {
  let run = 1;
  while (run < taps.length && taps[run] === taps[0] + run) run++;
  const holds = taps.length % run === 0 && taps.every((tap, i) => i % run === 0 || tap === taps[i - 1] + 1);
  return holds ? run : 1;
}
