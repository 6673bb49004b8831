import { z } from 'zod';
import type { Model } from '../../graph/model.ts';
import { UNIT_SIZES } from '../../reconstruction/partition.ts';
import { reconstruct } from '../../reconstruction/reconstruct.ts';
import type { RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import {
  calibrationOf,
  learningFor,
  type Presets,
  planStart,
  quantizedLayers,
  ROUNDING_OPTIONS,
} from '../learning-options.ts';

const PRESETS: Presets = {
  quick: { iterations: 200, batch: 8 },
  default: { iterations: 1000, batch: 16 },
  thorough: { iterations: 5000, batch: 32 },
  paper: { iterations: 20_000, batch: 32 },
};

export const calibrationOptions = z.strictObject({
  ...ROUNDING_OPTIONS,
  rows: z.int().min(1).optional(),
  unit: z.enum(UNIT_SIZES).default('block'),
  fisher: z.boolean().default(false),
  parallel: z.boolean().default(false),
});
export type CalibrationOptions = z.infer<typeof calibrationOptions>;

function rowsFor(job: RungJob, { rows }: CalibrationOptions): number {
  return Math.min(rows ?? (job.effort === 'quick' ? 256 : 1024), calibrationOf(job, 'brecq').count);
}

export function calibrationWork(job: RungJob, options: CalibrationOptions): number {
  const { iterations, batch } = learningFor(job, options, PRESETS);
  const passes = 2 + (options.fisher ? job.layers.length / 2 : 0);
  return job.rowWork * (3 * iterations * batch + passes * rowsFor(job, options));
}

/** Algorithm 1, at the widths that the job gives each layer. */
export function planCalibration(
  plan: Plan,
  start: Ref<Model>,
  job: RungJob,
  options: CalibrationOptions,
): Ref<Model> {
  const { unit, fisher, parallel } = options;
  return plan.add(
    reconstruct,
    {
      model: planStart(plan, start, job, options),
      data: calibrationOf(job, 'brecq'),
      section: 'brecq',
      layers: quantizedLayers(job),
      unit,
      fisher,
      parallel,
      rows: rowsFor(job, options),
      learning: learningFor(job, options, PRESETS),
      decision: job.decision,
    },
    { label: 'BRECQ', work: calibrationWork(job, options) },
  );
}
