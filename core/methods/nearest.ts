import { z } from 'zod';
import { DOMAIN_ESTIMATORS, planActivationGrids } from '../calibration/activation-grids.ts';
import { planStatistics } from '../calibration/statistics.ts';
import { balanceChannels } from '../passes/balance.ts';
import { planPerLayer } from '../passes/per-layer.ts';
import { roundingOptions, roundLayer } from '../passes/rounding.ts';
import { SCALAR_WORK } from '../tasks/task.ts';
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
    let model = start;
    if (job.calibration && quantizesActivations && (settings.balance ?? suitsBalance)) {
      const statistics = planStatistics(plan, model, job.calibration, job);
      model = plan.add(
        balanceChannels,
        { model, statistics },
        { label: 'Balance channels', work: SCALAR_WORK * job.rowWork },
      );
    }
    const statistics = data && planStatistics(plan, model, data, job);
    const source = { model, statistics: job.calibration && settings.correctBias ? statistics : undefined };
    model = planPerLayer(plan, source, job, roundLayer, { options: settings });
    return statistics && quantizesActivations ? planActivationGrids(plan, model, statistics, job) : model;
  },
};
