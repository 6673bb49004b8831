import { z } from 'zod';
import type { Dataset } from '../data/rows.ts';
import { SurequantError } from '../errors.ts';
import type { Model } from '../graph/model.ts';
import { type Rounding, roundingOptions } from '../passes/rounding.ts';
import type { Learning } from '../reconstruction/objective.ts';
import type { Effort, RungJob } from '../rung-job.ts';
import type { Ref } from '../store/store.ts';
import type { Plan } from '../tasks/plan.ts';
import { nearest } from './nearest.ts';

export type Presets = Readonly<Record<Effort, { iterations: number; batch: number }>>;

/** Options that override the effort's preset. */
export const EFFORT_OPTIONS = {
  iterations: z.int().min(1).max(1e6).optional(),
  batch: z.int().min(1).max(1024).optional(),
  rate: z.number().positive().max(10).optional(),
};

/** Options of every method that learns roundings. */
export const ROUNDING_OPTIONS = {
  ...EFFORT_OPTIONS,
  ...roundingOptions.pick({ granularity: true, blockSize: true, weightRange: true, powerOfTwo: true }).shape,
  symmetric: z.boolean().optional(),
  penalty: z.number().min(0).max(1e6).default(10),
  refit: z.boolean().default(true),
};
type RoundingOptions = z.infer<z.ZodObject<typeof ROUNDING_OPTIONS>>;

export function calibrationOf({ calibration }: RungJob, method: string): Dataset {
  if (calibration) return calibration;
  throw new SurequantError(
    'not_applicable',
    `The method ${method} learns from calibration rows; send some, or use a method that needs none, such as squant or zeroq.`,
  );
}

export function quantizedLayers(job: RungJob): string[] {
  return job.layers.filter(({ weightBits }) => weightBits < 32).map(({ name }) => name);
}

/** Nearest rounding on MSE ranges, with the job's activation grids: what learning starts from. */
export function planStart(
  plan: Plan,
  model: Ref<Model>,
  job: RungJob,
  options: Partial<Rounding>,
): Ref<Model> {
  const { granularity, blockSize, weightRange, powerOfTwo, symmetric = job.weightBits >= 8 } = options;
  const grids = { granularity, blockSize, weightRange, powerOfTwo, symmetric };
  return nearest.plan(
    plan,
    model,
    job,
    nearest.options.parse({ ...grids, correctBias: false, refine: false, balance: false }),
  );
}

/** The rates fall as the iterations rise, so that a parameter can travel equally far in any number of them. */
export function learningFor(job: RungJob, options: RoundingOptions, presets: Presets): Learning {
  const { iterations = presets[job.effort].iterations, batch = presets[job.effort].batch, penalty } = options;
  const rateFor = (distance: number, most: number): number => Math.min(distance / iterations, most);
  return {
    iterations,
    batch,
    seed: job.seed,
    form: 'rectified',
    rate: options.rate ?? rateFor(60, 0.2),
    penalty,
    stepRate: rateFor(3, 0.02),
    refitRate: options.refit && !options.powerOfTwo ? rateFor(3, 0.02) : 0,
  };
}
