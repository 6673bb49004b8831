import type { Layer } from '../graph/layer.ts';
import type { IntegerWeights } from '../grids/grid.ts';
import { dequantize } from '../grids/weights.ts';
import {
  type Annealing,
  binaryRounding,
  type SoftRounding,
  wideRounding,
} from '../runtime/gradients/rounding.ts';
import type { Parameter, Workspace } from '../runtime/gradients/workspace.ts';

export type RoundingForm = 'rectified' | 'softmax' | 'wide';

/** Where a loss reads a layer's weights and bias, and leaves their gradients. */
export interface Seen {
  readonly weight: Parameter;
  readonly bias: Parameter;
}

/** A layer whose codes are being chosen. Refitting also moves each channel's scale and bias. */
export class RoundedLayer {
  readonly layer: Layer;
  readonly nearest: IntegerWeights;
  readonly rounding: SoftRounding;
  /** Per channel, the logarithm of its scale's growth; then its bias's change, in lengths of its filter. */
  readonly refit: Parameter;
  readonly #seen: Seen;
  readonly #lengths: Float32Array;

  constructor(workspace: Workspace, layer: Layer, nearest: IntegerWeights, form: RoundingForm, seen: Seen) {
    const { weight, channels, fanIn } = layer;
    this.layer = layer;
    this.nearest = nearest;
    this.#seen = seen;
    this.rounding =
      form === 'wide'
        ? wideRounding(workspace, weight.data, nearest)
        : binaryRounding(workspace, weight.data, nearest, form);
    this.refit = workspace.parameter(new Float32Array(2 * channels));
    this.#lengths = layer.bias.map((_, c) =>
      Math.sqrt(
        weight.data.subarray(c * fanIn, (c + 1) * fanIn).reduce((sum, value) => sum + value * value, 0),
      ),
    );
  }

  forward(annealing: Annealing): void {
    const { weight, bias } = this.#seen;
    const { channels, fanIn } = this.layer;
    this.rounding.forward(weight.value, annealing);
    for (let c = 0; c < channels; c++) weight.value.part(c * fanIn, fanIn).scale(this.#gain(c));
    bias.value.values.set(this.#bias());
  }

  backward(annealing: Annealing): void {
    const { weight, bias } = this.#seen;
    const { channels, fanIn } = this.layer;
    const slopes = this.refit.gradient.values;
    for (let c = 0; c < channels; c++) {
      const gradient = weight.gradient.part(c * fanIn, fanIn);
      if (this.#scalesChannels) slopes[c] += gradient.dot(weight.value.part(c * fanIn, fanIn));
      slopes[channels + c] += bias.gradient.values[c] * this.#lengths[c];
      gradient.scale(this.#gain(c));
    }
    this.rounding.backward(weight.gradient, annealing);
  }

  harden(): { weights: IntegerWeights; bias: Float32Array } {
    const weights = this.rounding.harden();
    const perChannel = weights.scales.length / weights.channels;
    const scales = weights.scales.map((scale, i) => scale * this.#gain(Math.floor(i / perChannel)));
    return { weights: { ...weights, scales }, bias: this.#bias() };
  }

  /** Shows the loss hard weights in place of the soft ones. */
  show(weights: IntegerWeights): void {
    this.#seen.weight.value.values.set(dequantize(weights));
  }

  get #scalesChannels(): boolean {
    return this.nearest.scales.length >= this.layer.channels;
  }

  #gain(channel: number): number {
    return Math.exp(this.refit.value.values[channel]);
  }

  #bias(): Float32Array {
    const changes = this.refit.value.values.subarray(this.layer.channels);
    return this.layer.bias.map((bias, c) => bias + changes[c] * this.#lengths[c]);
  }
}
