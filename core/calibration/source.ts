import { z } from 'zod';
import { SurequantError } from '../errors.ts';
import type { Model } from '../graph/model.ts';
import type { RungJob } from '../rung-job.ts';
import type { Ref } from '../store/store.ts';
import type { Plan } from '../tasks/plan.ts';
import { SCALAR_WORK } from '../tasks/task.ts';
import { planActivationGrids } from './activation-grids.ts';
import { hasNormalization, inferStatistics } from './inferred-statistics.ts';
import { collectStatistics, OBSERVING_COST, type Statistics } from './statistics.ts';

/** Where ranges and means come from. Left out, it is the calibration data when there is any. */
export const sourceOption = z.enum(['data', 'batch-norm']).optional();
export type Source = z.infer<typeof sourceOption>;

export function statisticsSourceOf(job: RungJob, source: Source): NonNullable<Source> {
  return source ?? (job.calibration ? 'data' : 'batch-norm');
}

export function requireCalibration(job: RungJob, what: string, remedy: string): void {
  if (job.calibration) return;
  throw new SurequantError('not_applicable', `${what} needs calibration data; send some, or ${remedy}.`);
}

export function requireNormalization(reference: Model, what: string): void {
  if (hasNormalization(reference)) return;
  throw new SurequantError(
    'not_applicable',
    `${what} needs BatchNormalization statistics, and this model has none (exporters often fold them away); export it unfused, send calibration data, or use "squant" with "activationBits": 32, which needs neither.`,
  );
}

/** Refuses a source that the recipe names and the job lacks. */
export function checkSource(reference: Model, job: RungJob, source: Source): void {
  if (source === 'data') requireCalibration(job, '"statistics": "data"', 'leave the option out');
  if (source === 'batch-norm') requireNormalization(reference, '"statistics": "batch-norm"');
}

/** Statistics of `values`, or of every value that can get a quantizer, with or without data. */
export function planAnyStatistics(
  plan: Plan,
  model: Ref<Model>,
  job: RungJob,
  source: Source,
  values?: readonly string[],
): Ref<Statistics> {
  const observed = statisticsSourceOf(job, source) === 'data' ? job.calibration : undefined;
  const data = observed ?? job.domainSamples;
  const seen =
    data &&
    plan.add(
      collectStatistics,
      { model, data, values },
      { label: 'Calibrate', work: OBSERVING_COST * data.count * job.rowWork },
    );
  if (observed && seen) return seen;
  const cost = { label: 'Infer ranges from normalization', work: SCALAR_WORK * job.rowWork };
  return plan.add(inferStatistics, { model, values, domain: job.domain, fallback: seen }, cost);
}

export function quantizesActivations(job: RungJob): boolean {
  return job.layers.some((layer) => layer.activationBits < 32);
}

/** Gives `model` its integer activation grids. `statistics` must be in its present scaling. */
export function planIntegerActivations(
  plan: Plan,
  model: Ref<Model>,
  statistics: Ref<Statistics>,
  job: RungJob,
): Ref<Model> {
  return quantizesActivations(job) ? planActivationGrids(plan, model, statistics, job) : model;
}

/** Steps that move float weights would leave the codes and grids of an earlier pass behind. */
export function requireUnquantized(model: Model, pass: string): void {
  if (model.weights.size === 0 && model.activations.size === 0) return;
  throw new SurequantError(
    'not_applicable',
    `"${pass}" works on a float model; list it before the passes that quantize.`,
  );
}
