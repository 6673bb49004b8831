import type { Arena } from '../../../wasm/arena.ts';
import { PANEL } from '../../../wasm/product.ts';
import type { NumericArray } from '../../tensor/tensor.ts';
import type { Pass } from './pass.ts';

export type Operand = Float32ArrayConstructor | Int16ArrayConstructor | Int8ArrayConstructor;

/** How a product walks over a window: in segments of `joined` taps that are neighbours in memory. */
export interface WindowSegments {
  readonly joined: number;
  readonly segmentCount: number;
  /** Four-byte steps in a segment. */
  readonly steps: number;
}

export function walkOf({ geometry, from, to }: Pass, elementBytes: number): WindowSegments {
  const { inputChannels, taps } = geometry;
  const joined = to - from === inputChannels ? adjacentTaps(taps) : 1;
  return {
    joined,
    segmentCount: taps.length / joined,
    steps: Math.ceil(((to - from) * joined * elementBytes) / 4),
  };
}

/** Whether a product's steps are a run of its input's own, and whatever wrote those can list them. */
export function readsStepList({ layer, geometry, input, from }: Pass): boolean {
  return layer.kind === 'dense' && geometry.outputs === 1 && from % 2 === 0 && input.stepList !== undefined;
}

/** How many taps in a row are always neighbours in memory, and so make one long segment. */
function adjacentTaps(taps: Int32Array): number {
  let run = 1;
  while (run < taps.length && taps[run] === taps[0] + run) run++;
  const holds = taps.length % run === 0 && taps.every((tap, i) => i % run === 0 || tap === taps[i - 1] + 1);
  return holds ? run : 1;
}

/**
 * Lays out the weights of `channels` channels from `first` on, in the order that the product reads them, and
 * returns their address. For bytes, each panel starts with the sums that undo the input's `offset`.
 */
export function packPanels(
  arena: Arena,
  pass: Pass,
  first: number,
  channels: number,
  operand: Operand,
  offset = 0,
): number {
  const { weights, from, to, layer } = pass;
  const taps = pass.geometry.taps.length;
  const elementBytes = operand.BYTES_PER_ELEMENT;
  const perStep = 4 / elementBytes;
  const { joined, segmentCount, steps } = walkOf(pass, elementBytes);
  const header = elementBytes === 1 ? 4 * PANEL : 0;
  const panelLength = header + segmentCount * steps * perStep * PANEL;

  const places = new Int32Array((to - from) * taps).map((_, index) => {
    const [input, tap] = [Math.floor(index / taps), index % taps];
    const slot = Math.floor(tap / joined) * steps * perStep + (tap % joined) * (to - from) + input;
    return header + (slot - (slot % perStep)) * PANEL + (slot % perStep);
  });
  const length = Math.ceil(channels / PANEL) * panelLength;
  const address = arena.allocate(length * elementBytes);
  const packed = arena.view<NumericArray>(operand, address, length);
  for (let channel = 0; channel < channels; channel++) {
    const [panel, lane] = [Math.floor(channel / PANEL) * panelLength, channel % PANEL];
    const start = (first + channel) * layer.fanIn + from * taps;
    const total = scatter(weights, start, packed, panel + lane * perStep, places);
    if (header) arena.view(Int32Array, address + panel, PANEL)[lane] = -offset * total;
  }
  return address;
}

/** Returns the sum of what it moved. */
function scatter(
  source: NumericArray,
  from: number,
  target: NumericArray,
  to: number,
  places: Int32Array,
): number {
  let total = 0;
  for (let i = 0; i < places.length; i++) {
    target[to + places[i]] = source[from + i];
    total += source[from + i];
  }
  return total;
}
