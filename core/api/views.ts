import { z } from 'zod';
import { decisionSchema } from '../pipeline/promotion/verdict.ts';

/* What a deployment shows of its models and jobs. The routes send these as they are, and document them. */

const time = z.iso.datetime();

const liveProgressSchema = z.object({
  progress: z.number().describe('From 0 to 1'),
  running: z.array(
    z.object({
      label: z.string(),
      progress: z.number(),
      figures: z.record(z.string(), z.number().nullable()).optional().describe('Such as a loss or a bound'),
    }),
  ),
  tasks: z.object({ done: z.int(), total: z.int() }).describe('The total grows as tasks plan further ones'),
  workLeft: z.object({ multiplyAdds: z.number(), cpuSeconds: z.number() }).describe('An estimate'),
});

export const estimateSchema = z.object({
  multiplyAdds: z.number(),
  cpuSeconds: z.number().describe('On one core of a usual server'),
  megabytes: z.int().describe('The most memory that the job takes in one isolate or thread'),
});

export const jobSchema = liveProgressSchema
  .partial()
  .extend({
    id: z.string(),
    model: z.string(),
    origin: z.enum(['request', 'schedule', 'bundle']),
    state: z.enum(['queued', 'running', 'succeeded', 'failed', 'cancelled']),
    progress: liveProgressSchema.shape.progress,
    createdAt: time,
    endedAt: time.optional(),
    version: z.int().optional(),
    decision: decisionSchema.optional(),
    error: z.string().optional(),
    code: z.string().optional(),
    field: z
      .string()
      .optional()
      .describe('The part of the upload to mend, such as `calibration` or `recipe.goal`'),
  })
  .meta({ id: 'Job' });

const versionSchema = z
  .object({
    version: z.int(),
    job: z.string(),
    createdAt: time,
    method: z.string(),
    decision: decisionSchema,
    suspended: z.boolean().optional().describe('Its audit has found its promise broken, so float answers'),
    rungs: z.array(
      z.object({
        precision: z.string(),
        description: z.string().optional().describe('Its widths, in words'),
        bytes: z.int(),
        proved: z.number().optional(),
        accuracy: z.number().optional(),
      }),
    ),
  })
  .meta({ id: 'Version' });

export const runSchema = z
  .object({
    at: time,
    job: z.string().optional().describe('Absent when none was started'),
    reason: z.string(),
    freshRows: z.int().optional().describe('The live inputs that had been sampled since the run before'),
    neededRows: z.int().optional().describe('How many of them start a job'),
    ...jobSchema.pick({ state: true, version: true, decision: true, error: true }).partial().shape,
  })
  .meta({ id: 'Run' });

export const modelSummarySchema = z.object({ name: z.string(), currentVersion: z.int().nullable() });

export const modelSchema = modelSummarySchema
  .extend({
    revision: z.string().describe('Send it back with a change, which is then refused if another came first'),
    versions: z.array(versionSchema).describe('Oldest first'),
    schedule: z.string().nullable(),
    nextRunAt: time.nullable(),
    lastRun: runSchema.nullable(),
    staged: z.array(z.string()).describe('The parts that wait for the next job or run'),
    sampleRows: z.int().describe('The most live inputs to keep'),
    sampledRows: z.int().describe('How many are kept now'),
    freshRows: z.int().describe('How many of those came since the last run'),
  })
  .meta({ id: 'Model' });

export const answerCountSchema = z.object({
  hour: time,
  version: z.int(),
  precision: z.string(),
  guarantee: z.string(),
  count: z.int(),
});

export const auditSchema = z
  .object({
    unchecked: z.int().describe('Statistical answers that were given as they were'),
    checked: z.int().describe('Those that float answered instead'),
    caught: z.int().describe('Those of the checked on which float differed'),
    wrongAtMost: z.int().describe('No more of the unchecked answers differed from float'),
    confidence: z.number(),
    suspended: z.boolean().describe('Float answers everything, since the promised rate no longer holds'),
    suspendedAt: time.optional(),
    rate: z
      .number()
      .optional()
      .describe('What is promised; absent for a version with no statistical answers'),
    share: z.number().optional().describe('The chance that an answer is checked'),
  })
  .meta({ id: 'Audit' });

export const driftSchema = z
  .object({
    rows: z.int().describe('The live inputs that were counted'),
    calibrationRows: z.int().describe('0 for a version that kept no summary of any'),
    measures: z
      .array(
        z.object({
          name: z.string().describe('A column, or a summary of the row'),
          shift: z
            .number()
            .describe('The share of inputs that would have to change bins to match calibration'),
          byChance: z.number().describe('The most that sampling alone gives, at 99% confidence'),
          drifted: z.boolean(),
          bins: z
            .array(
              z.object({
                above: z.number().optional(),
                upTo: z.number().optional(),
                calibration: z.number(),
                live: z.number(),
              }),
            )
            .describe('The share of rows in each range. One with neither end holds the missing values'),
        }),
      )
      .describe('The largest shift first'),
  })
  .meta({ id: 'Drift' });

export const tokenSchema = z
  .object({ id: z.string(), name: z.string(), models: z.array(z.string()), createdAt: time })
  .meta({ id: 'Token' });

export type LiveProgress = z.infer<typeof liveProgressSchema>;
export type JobView = z.infer<typeof jobSchema>;
export type VersionView = z.infer<typeof versionSchema>;
export type RunView = z.infer<typeof runSchema>;
export type ModelSummary = z.infer<typeof modelSummarySchema>;
export type ModelView = z.infer<typeof modelSchema>;
export type AnswerCount = z.infer<typeof answerCountSchema>;
export type AuditView = z.infer<typeof auditSchema>;
export type DriftView = z.infer<typeof driftSchema>;
export type TokenView = z.infer<typeof tokenSchema>;
