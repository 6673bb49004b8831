import { z } from 'zod';
import {
  checkSource,
  planAnyStatistics,
  requireCalibration,
  requireNormalization,
  sourceOption,
  statisticsSourceOf,
} from '../../calibration/source.ts';
import { required } from '../../errors.ts';
import { correctBias } from '../../passes/bias-correction.ts';
import { planMatchMoments } from '../../passes/match-moments.ts';
import type { LayerResult } from '../../passes/merge.ts';
import { type LayerParams, loadLayer, planPerLayer } from '../../passes/per-layer.ts';
import type { Task } from '../../tasks/task.ts';
import type { Method } from '../method.ts';

const correctLayer: Task<LayerParams, LayerResult> = {
  kind: 'correct-bias',
  async step(params, { store }) {
    const { layer, weights, floatBias = layer.bias, inputMeans } = await loadLayer(store, params);
    const bias = weights && inputMeans && correctBias({ ...layer, bias: floatBias }, weights, inputMeans);
    return { result: { name: layer.name, bias } };
  },
};

const options = z.strictObject({ statistics: sourceOption });

export const correctBiases: Method<z.infer<typeof options>> = {
  summary:
    'Cancels the mean error of quantized weights: measured on data, or worked out from BatchNormalization.',
  options,
  tasks: [correctLayer],
  check(reference, job, { statistics }) {
    checkSource(reference, job, statistics);
    if (!job.calibration) requireNormalization(reference, 'Correcting biases without data');
  },
  plan(plan, model, job, { statistics: source }) {
    if (job.calibration && statisticsSourceOf(job, source) === 'data')
      return planMatchMoments(plan, model, job.calibration, job, false);
    return planPerLayer(
      plan,
      { model, statistics: planAnyStatistics(plan, model, job, source) },
      job,
      correctLayer,
      {},
    );
  },
};

export const reestimateNorms: Method<Record<string, never>> = {
  summary:
    "Restores each normalized channel's mean and deviation after quantization, on the calibration data.",
  options: z.strictObject({}),
  tasks: [],
  check(reference, job) {
    requireCalibration(job, 'Re-estimating normalization', 'use "correct-biases"');
    requireNormalization(reference, 'Re-estimating normalization');
  },
  plan: (plan, model, job) =>
    planMatchMoments(plan, model, required(job.calibration, 'calibration data'), job, true),
};
