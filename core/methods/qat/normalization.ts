import type { FoldedNormalization } from '../../graph/graph.ts';
import type { Tape, TapeValue } from '../../runtime/gradients/tape.ts';
import type { Parameter, Vector, Workspace } from '../../runtime/gradients/workspace.ts';

const MOMENTUM = 0.05;
/** The ε under the root, as a share of the first variance. */
const EPSILON = 1e-5;

/**
 * The BatchNormalization that was folded into a layer, brought back for training:
 * y = γ · (x − mean(z)) / deviation(z) + β, over a micro-batch. `x` and `z` are the folded layer's
 * sums without a bias; `z` is `x` itself, or under the double forward pass its unquantized twin.
 */
export class LiveNormalization {
  /** The logarithm of |γ| over its first value, so that no scale ever turns negative. */
  readonly growth: Parameter;
  readonly shift: Parameter;
  readonly runningMean: Vector;
  readonly runningVariance: Vector;
  readonly #first: Float32Array;

  constructor(workspace: Workspace, { scale, shift }: FoldedNormalization, bias: Float32Array) {
    this.#first = scale.map((gamma) => Math.max(Math.abs(gamma), 1e-12));
    this.growth = workspace.parameter(new Float32Array(scale.length));
    this.shift = workspace.parameter(shift);
    this.runningMean = workspace.copyOf(shift.map((beta, c) => beta - bias[c]));
    this.runningVariance = workspace.copyOf(this.#first.map((gamma) => gamma * gamma * (1 - EPSILON)));
  }

  /** What folding with the running statistics multiplies each channel's weights by (Eq. 41). */
  factors(): Float32Array {
    return this.runningVariance.values.map((variance, c) => this.#gamma(c) / this.#deviation(c, variance));
  }

  foldedBias(): Float32Array {
    return this.factors().map(
      (factor, c) => this.shift.value.values[c] - factor * this.runningMean.values[c],
    );
  }

  /** Both inputs must hold their channels last. */
  record(tape: Tape, x: TapeValue, z: TapeValue): TapeValue {
    const y = tape.slot(x.shape, x.channelsLast, true);
    const channels = this.#first.length;
    const [means, deviations, gains, sums, products] = Array.from(
      { length: 5 },
      () => new Float64Array(channels),
    );
    tape.work += 150 * y.stride;
    tape.stages.push({
      forward: (count) => {
        const [xs, zs, ys, shifts] = [
          x.value.values,
          z.value.values,
          y.value.values,
          this.shift.value.values,
        ];
        const length = count * y.stride;
        sums.fill(0);
        products.fill(0);
        for (let i = 0; i < length; ) {
          for (let c = 0; c < channels; c++, i++) {
            sums[c] += zs[i];
            products[c] += zs[i] * zs[i];
          }
        }
        for (let c = 0; c < channels; c++) {
          means[c] = (sums[c] * channels) / length;
          const variance = Math.max((products[c] * channels) / length - means[c] ** 2, 0);
          deviations[c] = this.#deviation(c, variance);
          gains[c] = this.#gamma(c) / deviations[c];
          this.runningMean.values[c] += MOMENTUM * (means[c] - this.runningMean.values[c]);
          this.runningVariance.values[c] += MOMENTUM * (variance - this.runningVariance.values[c]);
        }
        for (let i = 0; i < length; ) {
          for (let c = 0; c < channels; c++, i++) ys[i] = gains[c] * (xs[i] - means[c]) + shifts[c];
        }
      },
      backward: (count) => {
        if (!x.gradient || !z.gradient || !y.gradient) return;
        const [xs, zs, dx, dz, dy] = [x.value, z.value, x.gradient, z.gradient, y.gradient].map(
          ({ values }) => values,
        );
        const length = count * y.stride;
        sums.fill(0);
        products.fill(0);
        for (let i = 0; i < length; ) {
          for (let c = 0; c < channels; c++, i++) {
            sums[c] += dy[i];
            products[c] += dy[i] * (xs[i] - means[c]);
          }
        }
        for (let c = 0; c < channels; c++) {
          this.shift.gradient.values[c] += sums[c];
          this.growth.gradient.values[c] += gains[c] * products[c];
          sums[c] *= channels / length;
          products[c] *= channels / length / deviations[c] ** 2;
        }
        for (let i = 0; i < length; ) {
          for (let c = 0; c < channels; c++, i++) {
            dx[i] += gains[c] * dy[i];
            dz[i] -= gains[c] * (sums[c] + products[c] * (zs[i] - means[c]));
          }
        }
      },
    });
    return y;
  }

  #gamma(channel: number): number {
    return this.#first[channel] * Math.exp(this.growth.value.values[channel]);
  }

  #deviation(channel: number, variance: number): number {
    return Math.sqrt(variance + EPSILON * this.#first[channel] ** 2);
  }
}
