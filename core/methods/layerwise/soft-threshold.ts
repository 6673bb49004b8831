import { adam, cosineRate, type Optimizer } from '../../runtime/gradients/optimizers.ts';
import { type Objective, type TrainerState, trainStep } from '../../runtime/gradients/trainer.ts';
import { type Parameter, type Vector, Workspace } from '../../runtime/gradients/workspace.ts';
import type { Ref } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import { type Generated, type GeneratedLayers, generatedLoss, loadGenerated } from './generator.ts';

const RATE = 1e-3;
/** Added to the gradient of s, which it draws up towards zero. */
const DECAY = 1.551757813e-5;
export const THRESHOLDING_WORK = 60;

export interface Thresholded {
  readonly weights: Float32Array;
  readonly threshold: number;
  readonly loss: number;
}

/** A layer's weights as sign(W) · ReLU(|W| − sigmoid(s)), where W and s are trained (Equation 15). */
export class SoftThreshold {
  readonly optimizers: readonly Optimizer[];
  readonly #free: Parameter;
  readonly #logit: Parameter;
  /** The weights clamped to ± the threshold, which is what thresholding takes away. */
  readonly #removed: Vector;
  readonly #blocked: Vector;

  constructor(workspace: Workspace, weights: Float32Array, start: number) {
    this.#free = workspace.parameter(weights);
    this.#logit = workspace.parameter([start]);
    this.#removed = workspace.vector(weights.length);
    this.#blocked = workspace.vector(weights.length);
    this.optimizers = [adam([this.#free], cosineRate(RATE)), adam([this.#logit], cosineRate(RATE), DECAY)];
  }

  get threshold(): number {
    return 1 / (1 + Math.exp(-this.#logit.value.values[0]));
  }

  forward(weights: Vector): void {
    const { address, length, workspace } = this.#free.value;
    workspace.kernels.clampForward(this.#removed.address, address, length, -this.threshold, this.threshold);
    workspace.kernels.blend(weights.address, address, 1, this.#removed.address, -1, length);
  }

  /** From the gradient by the weights that `forward` wrote. */
  backward(gradient: Vector): void {
    const { threshold } = this;
    const { address, length, workspace } = this.#free.value;
    const blocked = this.#blocked;
    blocked.clear();
    workspace.kernels.clampBackward(
      blocked.address,
      gradient.address,
      address,
      length,
      -threshold,
      threshold,
    );
    workspace.kernels.blend(this.#free.gradient.address, gradient.address, 1, blocked.address, -1, length);
    // Where the gradient passes, the part removed is ± the threshold, whose slope by s is t · (1 − t).
    this.#logit.gradient.values[0] = -(1 - threshold) * this.#free.gradient.dot(this.#removed);
  }

  result(weights: Vector, loss: number): Thresholded {
    this.forward(weights);
    return { weights: weights.values.slice(), threshold: this.threshold, loss };
  }
}

function objectiveOf(generated: Generated, start: number, iterations: number): Objective<Thresholded[]> {
  const workspace = new Workspace();
  const loss = generatedLoss(workspace, generated);
  const { weight } = loss.seen(generated.layer);
  const soft = new SoftThreshold(workspace, generated.layer.weight.data, start);
  return {
    iterations,
    seed: 0,
    work: THRESHOLDING_WORK * weight.value.length,
    optimizers: soft.optimizers,
    async evaluate(iteration) {
      soft.forward(weight.value);
      const value = await loss.measure(iteration, true);
      soft.backward(weight.gradient);
      return value;
    },
    result: (mean) => [soft.result(weight.value, mean)],
  };
}

interface Params {
  readonly layers: Ref<GeneratedLayers>;
  readonly name: string;
  /** s₀. */
  readonly start: Ref<number>;
  readonly iterations: number;
}

/** Prunes one layer on its generated inputs. */
export const trainThreshold: Task<Params, Thresholded[], TrainerState> = {
  kind: 'layerwise.threshold',
  step: ({ layers, name, start, iterations }, context, state) =>
    trainStep(context, state, async () =>
      objectiveOf(
        await loadGenerated(context.store, layers, name),
        await context.store.load(start),
        iterations,
      ),
    ),
};
