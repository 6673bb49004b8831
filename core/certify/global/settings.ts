import { z } from 'zod';
import type { Effort } from '../../rung-job.ts';
import { STEP_WORK } from '../../tasks/task.ts';

/** The recipe's `global` field. */
export const globalOptionsSchema = z.strictObject({
  steps: z
    .int()
    .min(0)
    .max(1e6)
    .optional()
    .describe('Solver work per rung, in steps of about 200 ms, in place of what `effort` gives'),
  integers: z.boolean().default(true).describe('False stops at the LPs, and never branches'),
  regions: z
    .boolean()
    .default(true)
    .describe('Splits a domain of up to 8 inputs into parts with their own bounds'),
  perInput: z.boolean().default(true).describe('False serves from the global bound alone, as the paper does'),
  relations: z.boolean().default(true).describe('Ties each unit of the rung to its float counterpart'),
  rounding: z
    .enum(['parallelogram', 'exact'])
    .default('parallelogram')
    .describe('`exact` spends an integer variable on every code'),
  trapezoid: z.number().min(0).default(0.1).describe('Clipping is relaxed where that errs by less than this'),
});

export type GlobalOptions = z.infer<typeof globalOptionsSchema>;

export interface GlobalSettings extends Omit<GlobalOptions, 'steps'> {
  /** Solver work for one rung. */
  readonly allowance: number;
}

const STEPS: Readonly<Record<Effort, number>> = { quick: 10, default: 100, thorough: 1200, paper: 24_000 };

/** Each phase's work, as a part of the allowance. Few models need every phase. */
const SHARES = { ranges: 0.1, differences: 0.5, pairs: 0.25, hunt: 0.03, sensitivities: 0.15, regions: 0.5 };

export function settingsForPhase(settings: GlobalSettings, phase: keyof typeof SHARES): GlobalSettings {
  return { ...settings, allowance: Math.round(settings.allowance * SHARES[phase]) };
}

/** Loop passes for one round of substitution: about a step's worth. */
export const PROPAGATION_PASSES = 1.5e8;

export function globalSettings(effort: Effort, options: Partial<GlobalOptions> = {}): GlobalSettings {
  const { steps = STEPS[effort], ...encoding } = globalOptionsSchema.parse(options);
  return { ...encoding, allowance: steps * STEP_WORK };
}
