import { adam, cosineRate } from '../../runtime/gradients/optimizers.ts';
import { type Objective, type TrainerState, trainStep } from '../../runtime/gradients/trainer.ts';
import { Workspace } from '../../runtime/gradients/workspace.ts';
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

/** Trains W and s, where the layer's weights are sign(W) · ReLU(|W| − sigmoid(s)) (Equation 15). */
function objectiveOf(generated: Generated, start: number, iterations: number): Objective<Thresholded> {
  const workspace = new Workspace();
  const loss = generatedLoss(workspace, generated);
  const { weight } = loss.seen(generated.layer);
  const [free, logit] = [generated.layer.weight.data, [start]].map((values) => workspace.parameter(values));
  const [blocked, inside] = [0, 1].map(() => workspace.vector(free.value.length));
  const { kernels } = workspace;
  const { length } = free.value;
  const shrink = (): number => {
    const threshold = 1 / (1 + Math.exp(-logit.value.values[0]));
    // A soft threshold is what a clamp leaves over.
    kernels.clampForward(inside.address, free.value.address, length, -threshold, threshold);
    kernels.blend(weight.value.address, free.value.address, 1, inside.address, -1, length);
    return threshold;
  };
  return {
    iterations,
    seed: 0,
    work: THRESHOLDING_WORK * length,
    optimizers: [adam([free], cosineRate(RATE)), adam([logit], cosineRate(RATE), DECAY)],
    async evaluate(iteration) {
      const threshold = shrink();
      const value = await loss.measure(iteration, true);
      blocked.clear();
      kernels.clampBackward(
        blocked.address,
        weight.gradient.address,
        free.value.address,
        length,
        -threshold,
        threshold,
      );
      kernels.blend(free.gradient.address, weight.gradient.address, 1, blocked.address, -1, length);
      // Where the gradient passes, the clamp holds ± the threshold.
      logit.gradient.values[0] = -(1 - threshold) * free.gradient.dot(inside);
      return value;
    },
    result(mean) {
      const threshold = shrink();
      return { weights: weight.value.values.slice(), threshold, loss: mean };
    },
  };
}

interface Params {
  readonly layers: Ref<GeneratedLayers>;
  readonly name: string;
  /** s₀. */
  readonly start: Ref<number>;
  readonly iterations: number;
}

export const trainThreshold: Task<Params, Thresholded, TrainerState> = {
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
