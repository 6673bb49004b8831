import type { Layer } from '../../graph/layer.ts';
import { packFactors } from '../../grids/factored.ts';
import { packedBits } from '../../grids/weights.ts';
import type { LayerResult } from '../../passes/merge.ts';
import { roundWeights } from '../../passes/rounding.ts';
import { type Gram, gramLoss } from '../../reconstruction/gram.ts';
import { adam } from '../../runtime/gradients/optimizers.ts';
import { type Objective, type TrainerState, trainStep } from '../../runtime/gradients/trainer.ts';
import { Workspace } from '../../runtime/gradients/workspace.ts';
import type { Ref } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import { Random } from '../../tensor/random.ts';
import { principalComponents } from './components.ts';
import { latentFactor, TrainedFactors } from './latent.ts';

/** Plain JSON. */
export interface Fitting {
  readonly codebookBits: number;
  readonly weightRange: 'min-max' | 'mse';
  /** The share to drop of the coefficients that rounding leaves. */
  readonly sparsity: number;
  readonly thresholding: 'one-shot' | 'iterative';
  readonly stopping: 'held-out' | 'fixed';
  readonly iterations: number;
  /** In steps of the factors' grids. */
  readonly rate: number;
}

interface Params {
  readonly layer: Ref<Layer>;
  readonly bits: number;
  readonly tile: number;
  readonly rank: number;
  readonly gram: Ref<Gram>;
  readonly heldOut: Ref<Gram>;
  readonly fitting: Fitting;
}

/** The held-out error is looked at this often, and may stall this many times. */
const CHECK_EVERY = 10;
const PATIENCE = 2;
const DECAY = 1e-5;

/** Algorithm 1 on Equation 11, in Gram form. */
function objectiveOf(
  layer: Layer,
  grams: readonly Gram[],
  { bits, tile, rank, fitting }: Params,
): Objective<LayerResult> {
  const { name, channels } = layer;
  const { codebookBits, weightRange, iterations } = fitting;
  const workspace = new Workspace();
  const { mean, codebook, coefficients } = principalComponents(layer.weight.data, tile, rank);
  const trained = new TrainedFactors(workspace, {
    mean,
    codebook: latentFactor(codebook, rank, codebookBits, weightRange),
    coefficients: latentFactor(coefficients, rank, bits, weightRange),
  });
  const [training, heldOut] = grams.map((gram) => gramLoss(workspace, layer, gram));
  const draw = { index: 0, random: new Random(0) };
  const measure = async (loss: typeof training): Promise<number> => {
    trained.forward(loss.seen(layer).weight.value);
    return loss.measure(draw, true);
  };
  const budget = Math.floor((1 - fitting.sparsity) * trained.nonzeros);
  const { scales } = trained.factors.coefficients;
  // Turns a decay on the factors' values into one on their codes.
  const squaredStep = scales.reduce((sum, scale) => sum + scale * scale, 0) / rank;
  const mask = workspace.vector(coefficients.length);
  const iterative = fitting.thresholding === 'iterative';
  if (iterative) trained.keepLargest(budget, mask);
  const best = trained.parameters.map(({ value }) => workspace.copyOf(value.values.slice()));
  const record = { startLoss: 0, leastLoss: Infinity, stalls: 0, iterations: 0 };
  const check = async (index: number): Promise<void> => {
    const loss = await measure(heldOut);
    const isKept = loss < record.leastLoss || fitting.stopping === 'fixed';
    if (index === 0) record.startLoss = loss;
    if (isKept) record.leastLoss = Math.fround(loss);
    record.stalls = isKept ? 0 : record.stalls + 1;
    record.iterations = index;
    if (isKept) for (const [i, { value }] of trained.parameters.entries()) best[i].copy(value);
  };

  return {
    iterations,
    seed: 0,
    work: training.work + trained.work + (iterative ? 2000 * mask.length : 0),
    optimizers: [adam(trained.parameters, fitting.rate, DECAY * squaredStep)],
    kept: best,
    record,
    async evaluate({ index }) {
      if (index % CHECK_EVERY === 0) await check(index);
      const loss = await measure(training);
      trained.backward(training.seen(layer).weight.gradient);
      return loss;
    },
    afterUpdate: () => iterative && trained.keepLargest(budget, mask),
    converged: () => record.stalls > PATIENCE,
    async result() {
      if (record.stalls <= PATIENCE) await check(iterations);
      for (const [i, { value }] of trained.parameters.entries()) value.copy(best[i]);
      trained.keepLargest(budget, mask);
      const loss = await measure(heldOut);
      await measure(training);
      // The loss is quadratic in the bias, so one Newton step cancels each channel's mean error.
      const slopes = training.seen(layer).bias.gradient.values;
      const bias = layer.bias.map((value, k) => value - (slopes[k] * channels) / 2);
      const weights = packFactors(trained.factors, channels, layer.weight.data.length);
      const plain = roundWeights(layer, bits, { symmetric: false });
      if (packedBits(plain) <= packedBits(weights))
        return { name, weights: plain, finding: { form: 'nearest' } };
      const finding = {
        form: 'factored',
        tile,
        rank,
        budget,
        nonzeros: trained.nonzeros,
        iterations: record.iterations,
        startLoss: record.startLoss,
        loss,
      };
      return { name, weights, bias, finding };
    },
  };
}

export const fitFactors: Task<Params, LayerResult, TrainerState> = {
  kind: 'decomposition.fit',
  step: (params, context, state) =>
    trainStep(context, state, async () => {
      const { store } = context;
      const grams = [await store.load(params.gram), await store.load(params.heldOut)];
      return objectiveOf(await store.load(params.layer), grams, params);
    }),
};
