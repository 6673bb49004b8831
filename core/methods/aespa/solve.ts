import type { IntegerWeights } from '../../grids/grid.ts';
import { dequantize } from '../../grids/weights.ts';
import type { LayerResult } from '../../passes/merge.ts';
import { RoundedLayer } from '../../reconstruction/rounded-layer.ts';
import { adam, cosineRate } from '../../runtime/gradients/optimizers.ts';
import { penaltySchedule } from '../../runtime/gradients/rounding.ts';
import { type Objective, type TrainerState, trainStep } from '../../runtime/gradients/trainer.ts';
import { Workspace } from '../../runtime/gradients/workspace.ts';
import type { Ref } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import { floatTensor } from '../../tensor/tensor.ts';
import { TraceLoss } from './loss.ts';
import { type Feedback, roundWithFeedback } from './optq.ts';
import { biasFor, type Problem, rescaled } from './problem.ts';
import type { Steps } from './z-fold.ts';

/** Softening and updating one weight. */
export const ROUNDING_WORK = 150;
/** How far a rounding's logit and a row's log scale can travel, however few iterations there are. */
const DISTANCE = { logit: 30, scale: 1 };

export interface Solving extends Feedback {
  /** Whether OPTQ moves the weights before they are rounded. */
  readonly feedback: boolean;
  readonly iterations: number;
  readonly rate?: number;
  /** λ, in units of the loss per weight before learning. */
  readonly penalty: number;
}

/** AdaRound on the problem's own loss. OPTQ's weights set the floors, but errors count from the target. */
function objectiveOf(problem: Problem, nearest: IntegerWeights, solving: Solving): Objective<LayerResult> {
  const { layer, terms } = problem;
  const { iterations } = solving;
  const workspace = new Workspace();
  const loss = new TraceLoss(workspace, problem);
  const nearestLoss = loss.of(dequantize(nearest));
  const start = solving.feedback
    ? roundWithFeedback(problem, nearest, solving)
    : { weights: nearest, compensated: layer.weight.data };
  const startLoss = loss.of(dequantize(start.weights));
  const floors = { ...layer, weight: floatTensor(layer.weight.shape, start.compensated) };
  const seen = {
    weight: { value: loss.weights, gradient: loss.slopes },
    bias: workspace.parameter(layer.bias),
  };
  const rounded = new RoundedLayer(workspace, floors, start.weights, 'rectified', seen);
  const penalty = (solving.penalty * startLoss) / nearest.codes.length / 2;
  return {
    iterations,
    seed: 0,
    work: loss.work + ROUNDING_WORK * nearest.codes.length,
    optimizers: [
      adam([rounded.rounding.logits], solving.rate ?? Math.min(DISTANCE.logit / iterations, 0.3)),
      adam([rounded.refit], cosineRate(Math.min(DISTANCE.scale / iterations, 0.01))),
    ],
    evaluate({ fraction }) {
      const annealing = penaltySchedule(fraction, penalty);
      rounded.forward(annealing);
      const value = loss.measure();
      rounded.backward(annealing);
      return value;
    },
    result() {
      const learned = iterations > 0 ? rounded.harden().weights : start.weights;
      const learnedLoss = loss.of(dequantize(learned));
      const weights = learnedLoss < startLoss ? learned : start.weights;
      const finding = {
        form: [...new Set(terms.map(({ role }) => role))].join(', '),
        heads: terms.filter(({ role }) => role !== 'layer').length,
        nearestLoss,
        startLoss,
        loss: Math.min(startLoss, learnedLoss),
      };
      return { name: layer.name, weights, bias: biasFor(problem, dequantize(weights)), finding };
    },
  };
}

interface Params {
  readonly problem: Ref<Problem>;
  readonly steps: Ref<Steps>;
  /** The problem's place among those that `steps` was fitted to. */
  readonly index: number;
  readonly solving: Solving;
}

export const solveProblem: Task<Params, LayerResult, TrainerState> = {
  kind: 'aespa.solve',
  step: (params, context, state) =>
    trainStep<LayerResult>(context, state, async () => {
      const { factors, grids } = await context.store.load(params.steps);
      const problem = rescaled(await context.store.load(params.problem), factors);
      const objective = objectiveOf(problem, grids[params.index], params.solving);
      const columnFactors = factors.some((factor) => factor !== 1) ? factors : undefined;
      return { ...objective, result: async (loss) => ({ ...(await objective.result(loss)), columnFactors }) };
    }),
};
