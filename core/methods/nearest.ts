import { z } from 'zod';
import { DOMAIN_ESTIMATORS, needsSamples, planActivationGrids } from '../calibration/activation-grids.ts';
import { planStatistics } from '../calibration/statistics.ts';
import { planBalance } from '../passes/balance.ts';
import { planPerLayer } from '../passes/per-layer.ts';
import { roundingOptions, roundLayer } from '../passes/rounding.ts';
import type { Method } from './method.ts';

const options = roundingOptions.extend({
  weightRange: roundingOptions.shape.weightRange.default('search'),
  correctBias: z.boolean().default(true),
  balance: z.boolean().optional(),
});
type Options = z.infer<typeof options>;

export const nearest: Method<Options> = {
  summary: 'Rounds to the nearest code, per channel, and corrects biases. Quick, and enough at 8 bits.',
  options,
  tasks: [],
  plan(plan, start, job, settings) {
    const data = job.calibration ?? job.domainSamples;
    const quantizesActivations = job.layers.some((layer) => layer.activationBits < 32);
    // Balancing moves error from activations to weights, and needs a scale for each output channel.
    const suitsBalance =
      job.activationBits <= job.weightBits &&
      settings.granularity !== 'tensor' &&
      !DOMAIN_ESTIMATORS.includes(job.clipping);
    const needs = { samples: needsSamples(job) };
    let model = start;
    let statistics = data && planStatistics(plan, model, data, job, needs);
    if (statistics && job.calibration && quantizesActivations && (settings.balance ?? suitsBalance)) {
      ({ model, statistics } = planBalance(plan, { model, statistics }, job));
    }
    const source = { model, statistics: job.calibration && settings.correctBias ? statistics : undefined };
    model = planPerLayer(plan, source, job, roundLayer, { options: settings });
    return statistics && quantizesActivations ? planActivationGrids(plan, model, statistics, job) : model;
  },
};
