import { z } from 'zod';
import {
  DOMAIN_ESTIMATORS,
  LARGE_MAP,
  needsSamples,
  planActivationGrids,
} from '../calibration/activation-grids.ts';
import { planStatistics } from '../calibration/statistics.ts';
import { tapsOf } from '../graph/layer.ts';
import { planBalance } from '../passes/balance.ts';
import { correctBias } from '../passes/bias-correction.ts';
import type { LayerResult } from '../passes/merge.ts';
import { type LayerParams, loadLayer, planPerLayer } from '../passes/per-layer.ts';
import { type Rounding, roundingOptions, roundLayer, roundWeights } from '../passes/rounding.ts';
import type { Task } from '../tasks/task.ts';
import type { Method } from './method.ts';
import { flipCodes } from './squant/flip.ts';

const options = roundingOptions.extend({
  weightRange: roundingOptions.shape.weightRange.default('search'),
  correctBias: z.boolean().default(true),
  balance: z.boolean().optional(),
  refine: z.boolean().default(true),
});
type Options = z.infer<typeof options>;

/** Values in a row. Only pictures this large have the wide, smooth feature maps that the refinements below rely on. */
const LARGE_PICTURE = 2 ** 15;

/** Neighbouring positions are alike, so a depthwise kernel's error is mostly the sum of its weights' errors. This cancels it. */
const roundKernels: Task<LayerParams & { options: Rounding }, LayerResult> = {
  kind: 'nearest.kernels',
  async step(params, { store }) {
    const { layer, inputMeans } = await loadLayer(store, params);
    const rounded = roundWeights(layer, params.setting.weightBits, params.options);
    const isDepthwise = layer.groups > 1 && layer.weight.shape[1] === 1;
    const weights = isDepthwise ? flipCodes(layer.weight.data, rounded, tapsOf(layer), 'E&K') : rounded;
    return {
      result: { name: layer.name, weights, bias: inputMeans && correctBias(layer, weights, inputMeans) },
    };
  },
};

export const nearest: Method<Options> = {
  summary: 'Rounds to the nearest code, per channel, and corrects biases. Quick, and enough at 8 bits.',
  options,
  tasks: [roundKernels],
  plan(plan, start, job, settings) {
    const data = job.calibration ?? job.domainSamples;
    const quantizesActivations = job.layers.some((layer) => layer.activationBits < 32);
    // Balancing moves error from activations to weights, and needs a scale for each output channel.
    const suitsBalance =
      job.activationBits <= job.weightBits &&
      settings.granularity !== 'tensor' &&
      !DOMAIN_ESTIMATORS.includes(job.clipping);
    const isRefined =
      settings.refine && Boolean(job.unproved && job.calibration) && job.rowWidth >= LARGE_PICTURE;
    const needs = { samples: needsSamples(job), sampledMaps: isRefined ? LARGE_MAP : undefined };
    let model = start;
    let statistics = data && planStatistics(plan, model, data, job, needs);
    if (statistics && job.calibration && quantizesActivations && (settings.balance ?? suitsBalance)) {
      ({ model, statistics } = planBalance(plan, { model, statistics, pastCaps: isRefined }, job));
    }
    const source = { model, statistics: job.calibration && settings.correctBias ? statistics : undefined };
    model = planPerLayer(plan, source, job, isRefined ? roundKernels : roundLayer, { options: settings });
    return statistics && quantizesActivations
      ? planActivationGrids(plan, model, statistics, job, isRefined)
      : model;
  },
};
