import { z } from 'zod';
import {
  checkSource,
  quantizesActivations,
  requireCalibration,
  sourceOption,
} from '../../calibration/source.ts';
import { planPerLayer } from '../../passes/per-layer.ts';
import { roundingOptions, roundLayer } from '../../passes/rounding.ts';
import { SCALAR_WORK } from '../../tasks/task.ts';
import { adaround, planAdaptiveRounding } from '../adaround.ts';
import { absorbBiases } from '../dfq/absorb.ts';
import { BREAKPOINT_RULES } from '../dfq/breakpoints.ts';
import { correctBiases } from '../dfq/correct.ts';
import { equalize } from '../dfq/equalize.ts';
import type { Method } from '../method.ts';
import { ACTIVATION_TASKS, activationOptions, quantizeActivations } from './activations.ts';
import { debug } from './debug.ts';

const options = roundingOptions.extend({
  weightRange: roundingOptions.shape.weightRange.default('mse'),
  equalize: z.boolean().default(true),
  /** Left out: `rescale` under one scale per tensor, which needs it, and otherwise `keep`. */
  breakpoints: z.enum(BREAKPOINT_RULES).optional(),
  absorb: z.boolean().default(false),
  correctBias: z.boolean().default(true),
  /** Learns the roundings, in place of bias correction. Left out, it is done below 8 bits when there is data. */
  adaround: z.boolean().optional(),
  activations: activationOptions.prefault({}),
  statistics: sourceOption,
  /** Left out, the report is made when there is calibration data. */
  debug: z.boolean().optional(),
  promote: z.int().min(0).max(64).default(0),
});

export const whitePaper: Method<z.infer<typeof options>> = {
  summary:
    'The standard post-training pipeline, with every kind of integer grid and a report on each quantizer.',
  options,
  tasks: [equalize, absorbBiases, correctBiases, adaround, debug]
    .flatMap((step) => step.tasks)
    .concat(ACTIVATION_TASKS),
  check(reference, job, { statistics, absorb, activations, promote, debug: reports, adaround: learns }) {
    if (learns) requireCalibration(job, 'AdaRound', 'leave "adaround" out');
    checkSource(reference, job, statistics);
    if (absorb) absorbBiases.check?.(reference, job, { statistics, padded: false });
    if (reports || promote > 0) debug.check?.(reference, job, { promote });
    if (activations.logits) requireCalibration(job, 'Rounding the logits', 'leave "logits" out');
  },
  plan(plan, start, job, settings) {
    const {
      equalize: equalizes,
      breakpoints,
      absorb,
      correctBias,
      adaround: learns = job.calibration !== undefined && job.weightBits < 8,
      activations,
      statistics,
      debug: reports,
      promote,
      ...grid
    } = settings;
    const rule = breakpoints ?? (grid.granularity === 'tensor' ? 'rescale' : 'keep');
    let float = equalizes ? equalize.plan(plan, start, job, { breakpoints: rule }) : start;
    if (absorb) float = absorbBiases.plan(plan, float, job, { statistics, padded: false });

    let model = planPerLayer(plan, { model: float }, job, roundLayer, { options: grid });
    if (learns) {
      model = planAdaptiveRounding(
        plan,
        model,
        job,
        adaround.options.parse({ refit: correctBias && !grid.powerOfTwo }),
      );
    } else if (correctBias) model = correctBiases.plan(plan, model, job, { statistics });

    if (quantizesActivations(job)) {
      const cost = {
        label: 'Quantize activations',
        work: (2 * (job.calibration?.count ?? 0) + SCALAR_WORK) * job.rowWork,
      };
      model = plan.add(
        quantizeActivations,
        { model, float, job, source: statistics, options: activations },
        cost,
      );
    }
    return promote > 0 || (reports ?? job.calibration) ? debug.plan(plan, model, job, { promote }) : model;
  },
};
