import { affineOf } from '../../graph/affine.ts';
import { shapeOf } from '../../graph/call.ts';
import { channelAxisOf, layerOf } from '../../graph/layer.ts';
import type { StaticGraph } from '../../graph/specialize.ts';
import type { TapeValue } from '../../runtime/gradients/tape.ts';
import type { Vector, Workspace } from '../../runtime/gradients/workspace.ts';
import { sizeOf } from '../../tensor/tensor.ts';

/** The mean and deviation that each channel of a value had in training. */
export interface Target {
  readonly value: string;
  readonly axis: number;
  readonly mean: Float32Array;
  readonly deviation: Float32Array;
  /** Turns an error of the value into one at the BatchNormalization's input. */
  readonly unit: Float32Array;
}

/** Below this γ a folded channel is a constant, and says nothing about its input. */
const LEAST_SCALE = 1e-6;

export function targetsOf(graph: StaticGraph): Target[] {
  return graph.nodes.flatMap((node): Target[] => {
    const [value] = node.outputs;
    const folded = node.origin?.normalization;
    if (folded) {
      const deviation = folded.scale.map(Math.abs);
      const unit = deviation.map((scale, k) => (scale > LEAST_SCALE ? folded.deviation[k] / scale : 0));
      const axis = channelAxisOf(layerOf(graph, node), shapeOf(graph, value).length);
      return [{ value, axis, mean: folded.shift, deviation, unit }];
    }
    const own =
      node.op === 'BatchNormalization' && affineOf(node, graph, shapeOf(graph, value).length)?.normalization;
    return own
      ? [
          {
            value: node.inputs[0],
            axis: 1,
            mean: own.mean,
            deviation: own.deviation,
            unit: own.mean.map(() => 1),
          },
        ]
      : [];
  });
}

/** Keeps the slope of a deviation finite when a channel is constant. */
const LEAST_VARIANCE = 1e-12;

/** One target's part of Equation 3, over a batch that passes through in parts. */
export class MomentLoss {
  readonly #target: Target;
  readonly #slot: TapeValue;
  readonly #ones: Vector;
  /** Sums and sums of squares by channel; after `settle`, the gradient's offsets and slopes. */
  readonly #totals: Float64Array;
  #elements = 0;

  constructor(workspace: Workspace, target: Target, slot: TapeValue) {
    this.#target = target;
    this.#slot = slot;
    this.#ones = workspace.copyOf(new Float32Array(sizeOf(slot.shape.slice(target.axis + 1))).fill(1));
    this.#totals = new Float64Array(2 * target.mean.length);
  }

  clear(): void {
    this.#totals.fill(0);
    this.#elements = 0;
  }

  observe(count: number): void {
    const { value, stride } = this.#slot;
    const { address, length, workspace } = this.#ones;
    const totals = this.#totals;
    for (let run = 0; run * length < count * stride; run++) {
      const [at, k] = [value.at(run * length), (2 * run) % totals.length];
      totals[k] += workspace.kernels.dotFloats(at, address, length);
      totals[k + 1] += workspace.kernels.dotFloats(at, at, length);
    }
    this.#elements += (count * stride) / this.#target.mean.length;
  }

  /** Of a channel, over the rows observed. */
  moments(channel: number): [mean: number, deviation: number] {
    const mean = this.#totals[2 * channel] / this.#elements;
    const variance = this.#totals[2 * channel + 1] / this.#elements - mean * mean;
    return [mean, Math.sqrt(Math.max(variance, LEAST_VARIANCE))];
  }

  /** Ends the batch and returns its loss. */
  settle(): number {
    const { mean: means, deviation: deviations, unit } = this.#target;
    let loss = 0;
    for (let k = 0; k < means.length; k++) {
      const [mean, deviation] = this.moments(k);
      const [shifted, stretched, weight] = [mean - means[k], deviation - deviations[k], unit[k] ** 2];
      loss += weight * (shifted ** 2 + stretched ** 2);
      const factor = (2 * weight) / this.#elements;
      this.#totals[2 * k + 1] = (factor * stretched) / deviation;
      this.#totals[2 * k] = factor * shifted - mean * this.#totals[2 * k + 1];
    }
    return loss;
  }

  addGradient(count: number): void {
    const { value, gradient, stride } = this.#slot;
    const { address, length, workspace } = this.#ones;
    const totals = this.#totals;
    for (let run = 0; gradient && run * length < count * stride; run++) {
      const [at, k] = [gradient.at(run * length), (2 * run) % totals.length];
      workspace.kernels.blend(at, at, 1, value.at(run * length), totals[k + 1], length);
      workspace.kernels.blend(at, at, 1, address, totals[k], length);
    }
  }
}
