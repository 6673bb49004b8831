import type { z } from 'zod';
import { checkGradients, learningBytes } from '../../reconstruction/check.ts';
import { RECONSTRUCTION_TASKS } from '../../reconstruction/reconstruct.ts';
import { calibrationOf, quantizedLayers } from '../learning-options.ts';
import type { Method } from '../method.ts';
import { calibrationOptions, planCalibration } from './calibrate.ts';
import { budgetSchema, MIXING_TASKS, mixingWork, mixPrecision, searchSpace } from './mixed.ts';

const options = calibrationOptions.extend({ budget: budgetSchema.optional() });

export const brecq: Method<z.infer<typeof options>> = {
  summary:
    'Learns roundings and activation steps block by block, and can mix widths. Needs data; for 2 to 4 bits.',
  options,
  tasks: [...RECONSTRUCTION_TASKS, ...MIXING_TASKS],
  check(reference, job, { unit, fisher, budget }) {
    calibrationOf(job, 'brecq');
    checkGradients(reference, quantizedLayers(job), fisher ? 'network' : unit);
    if (budget) searchSpace(job, budget);
  },
  peakBytes: (reference, _job, { unit, fisher }) => learningBytes(reference, fisher ? 'network' : unit),
  plan(plan, model, job, { budget, ...settings }) {
    if (!budget) return planCalibration(plan, model, job, settings);
    const cost = { label: 'BRECQ with mixed widths', work: mixingWork(job, settings) };
    return plan.add(mixPrecision, { model, job, options: settings, budget }, cost);
  },
};
