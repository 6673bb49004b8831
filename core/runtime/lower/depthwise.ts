import { DEPTHWISE } from '#kernels/inference';
import type { Arena } from '../../../wasm/arena.ts';
import { PANEL, TAPS_PER_PASS } from '../../../wasm/product.ts';
import type { Layer } from '../../graph/layer.ts';
import { forEachTap } from '../../ops/window.ts';
import { roundUpTo } from '../../tensor/scalar.ts';
import { type NumericArray, sizeOf } from '../../tensor/tensor.ts';
import type { Assembler } from '../assembler.ts';
import { elementBytesOf, finisherOf, type Pass } from './pass.ts';
import { tiledStep } from './product.ts';

export function isDepthwise(layer: Layer): boolean {
  return layer.groups > 1 && layer.groups === layer.channels && layer.weight.shape[1] === 1;
}

/** An indirect convolution: a table gives each tap's address, so padding needs no copy. */
export function emitDepthwise(assembler: Assembler, pass: Pass): void {
  const { arena, capacity } = assembler;
  const { layer, geometry, input } = pass;
  const { window, images, outputs } = geometry;
  const positionBytes = layer.channels * elementBytesOf(pass);
  const passes = Math.ceil(layer.fanIn / TAPS_PER_PASS);
  const width = passes * TAPS_PER_PASS;
  const weights = pass.once('depthwise', () => packTaps(arena, pass, passes));
  const zeros = assembler.zeros(positionBytes);
  const windows = arena.allocate(4 * capacity * outputs * width);
  const record = arena.allocate(4 * DEPTHWISE.length);
  const finisher = finisherOf(assembler, pass);
  const kernel = pass.integer ? arena.kernels.depthwiseCodes : arena.kernels.depthwiseFloats;
  assembler.emit({
    uses: [input, ...finisher.uses],
    bind() {
      const table = arena.view(Int32Array, windows, capacity * outputs * width).fill(zeros);
      forEachTap(window, (tap, sources) => {
        for (let image = 0, at = tap; image < capacity * images; image++) {
          const start = input.address + image * sizeOf(window.input) * positionBytes;
          for (let i = 0; i < sources.length; i++, at += width) {
            if (sources[i] >= 0) table[at] = start + sources[i] * positionBytes;
          }
        }
      });
      arena.write(record, DEPTHWISE, { windows, passes, weights });
      return tiledStep(kernel, record, finisher.bind(), outputs);
    },
  });
}

function packTaps(arena: Arena, pass: Pass, passes: number): number {
  const { weights, layer } = pass;
  const perStep = 4 / elementBytesOf(pass);
  const passLength = roundUpTo(TAPS_PER_PASS, perStep) * PANEL;
  const length = Math.ceil(layer.channels / PANEL) * passes * passLength;
  const address = arena.allocate(length * elementBytesOf(pass));
  const packed = arena.view<NumericArray>(pass.integer ? Int16Array : Float32Array, address, length);
  for (let channel = 0; channel < layer.channels; channel++) {
    for (let tap = 0; tap < layer.fanIn; tap++) {
      const start = (Math.floor(channel / PANEL) * passes + Math.floor(tap / TAPS_PER_PASS)) * passLength;
      const slot = tap % TAPS_PER_PASS;
      packed[start + (slot - (slot % perStep)) * PANEL + (channel % PANEL) * perStep + (slot % perStep)] =
        weights[channel * layer.fanIn + tap];
    }
  }
  return address;
}
