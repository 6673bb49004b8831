import { z } from 'zod';
import {
  checkSource,
  planAnyStatistics,
  planIntegerActivations,
  requireNormalization,
  sourceOption,
} from '../../calibration/source.ts';
import { planPerLayer } from '../../passes/per-layer.ts';
import { roundingOptions, roundLayer } from '../../passes/rounding.ts';
import type { Method } from '../method.ts';
import { absorbBiases } from './absorb.ts';
import { BREAKPOINT_RULES } from './breakpoints.ts';
import { correctBiases } from './correct.ts';
import { equalize } from './equalize.ts';

const options = roundingOptions.extend({
  symmetric: z.boolean().default(false),
  weightRange: roundingOptions.shape.weightRange.default('min-max'),
  equalize: z.boolean().default(true),
  breakpoints: z.enum(BREAKPOINT_RULES).default('replace'),
  absorb: z.enum(['none', 'unpadded', 'all']).default('unpadded'),
  correctBias: z.boolean().default(true),
  statistics: sourceOption,
});

export const dfq: Method<z.infer<typeof options>> = {
  summary: 'Makes one scale per tensor enough: equalizes layers, absorbs and corrects biases. Needs no data.',
  options,
  tasks: [...equalize.tasks, ...absorbBiases.tasks, ...correctBiases.tasks],
  check(reference, job, { statistics }) {
    checkSource(reference, job, statistics);
    if (!job.calibration) requireNormalization(reference, 'Without data, "dfq"');
  },
  plan(plan, start, job, { equalize: equalizes, breakpoints, absorb, correctBias, statistics, ...grid }) {
    let model = equalizes ? equalize.plan(plan, start, job, { breakpoints }) : start;
    if (absorb !== 'none')
      model = absorbBiases.plan(plan, model, job, { statistics, padded: absorb === 'all' });
    const seen = planAnyStatistics(plan, model, job, statistics);
    const granularity = grid.granularity ?? (grid.blockSize ? 'block' : 'tensor');
    model = planPerLayer(plan, { model }, job, roundLayer, { options: { ...grid, granularity } });
    if (correctBias) model = correctBiases.plan(plan, model, job, { statistics });
    return planIntegerActivations(plan, model, seen, job);
  },
};
