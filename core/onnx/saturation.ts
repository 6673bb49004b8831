import { type Layer, layersOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import type { Grid, IntegerGrid, IntegerWeights, QuantizedWeights } from '../grids/grid.ts';
import { sameBytes } from '../store/bytes.ts';
import { sizeOf } from '../tensor/tensor.ts';
import { isBlocked } from './forms/integer.ts';
import type { Placement } from './placement.ts';

/*
 * On x86 without VNNI, the kernels for uint8 inputs and int8 weights add each two neighbouring
 * products in 16 bits, and saturate. The kernels for uint8 weights do not, but are much slower.
 */

export const PAIR_SUM = { min: -32768, max: 32767 } as const;

/** What such a kernel adds to an input's codes, to make them unsigned. */
export function unsignedOffset({ min }: IntegerGrid): number {
  return min < 0 ? 128 : 0;
}

/** The weights of a channel in the order that the kernel pairs them: tap by tap, and within a tap by input channel. */
export function kernelOrder({ weight, fanIn }: Layer): Int32Array {
  const [inputs, taps] = [weight.shape[1], sizeOf(weight.shape.slice(2))];
  return new Int32Array(fanIn).map((_, place) => (place % inputs) * taps + Math.floor(place / inputs));
}

/** Calls `visit` with each pair of weights that some input could saturate, by its first place in `kernelOrder`. */
export function forEachRiskyPair(
  layer: Layer,
  { codes }: IntegerWeights,
  input: IntegerGrid,
  visit: (channel: number, place: number, first: number, second: number) => void,
): void {
  const order = kernelOrder(layer);
  const largest = input.max + unsignedOffset(input);
  for (let channel = 0; channel < layer.channels; channel++) {
    for (let place = 0; place + 1 < layer.fanIn; place += 2) {
      const first = codes[channel * layer.fanIn + order[place]];
      const second = codes[channel * layer.fanIn + order[place + 1]];
      const extreme = largest * (first + second);
      if (extreme < PAIR_SUM.min || extreme > PAIR_SUM.max) visit(channel, place, first, second);
    }
  }
}

/** A layer's weights and input grid, if some input could saturate it with its weights stored as int8. */
export function saturable(
  layer: Layer,
  weights?: QuantizedWeights,
  input?: Grid,
): { weights: IntegerWeights; input: IntegerGrid } | undefined {
  if (weights?.kind !== 'integer' || weights.bits > 8 || isBlocked(weights)) return undefined;
  if (input?.kind !== 'integer' || input.bits > 8) return undefined;
  // A depthwise convolution has kernels of its own, which widen before they add.
  if (layer.kind === 'conv' && layer.groups === layer.channels && layer.weight.shape[1] === 1)
    return undefined;
  let risky = false;
  forEachRiskyPair(layer, weights, input, () => {
    risky = true;
  });
  return risky ? { weights, input } : undefined;
}

/** The layers whose weights are stored as uint8. Layers that share weights agree, so that the file has them once. */
export function unsignedLayers(
  { graph, weights }: Model,
  { known }: Placement,
  unsaturated: readonly string[],
): Set<string> {
  const atRisk = layersOf(graph).flatMap((layer) =>
    unsaturated.includes(layer.name)
      ? []
      : (saturable(layer, weights.get(layer.name), known.get(layer.input))?.weights ?? []),
  );
  const isAtRisk = (own: QuantizedWeights): boolean =>
    own.kind === 'integer' && atRisk.some(({ codes }) => sameBytes(codes, own.codes));
  return new Set([...weights].filter(([, own]) => isAtRisk(own)).map(([name]) => name));
}
