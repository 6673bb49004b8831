import { z } from 'zod';

const count = (fallback: number, least = 1): z.ZodType<number> =>
  z.coerce.number().int().min(least).default(fallback);

/** What an operator sets, as variables of the Worker or of the process. docs/deploy.md explains each. */
export const settingsSchema = z.object({
  API_TOKEN: z.string().trim().default(''),
  CORS_ORIGINS: z.string().default(''),
  REQUESTS_PER_SECOND: count(1000, 0),
  MAX_RUNNING_JOBS: count(4),
  MAX_UNFINISHED_JOBS: count(32),
  MAX_JOB_MINUTES: z.coerce.number().positive().default(120),
  MAX_JOB_MEGABYTES: count(128),
  MAX_REQUEST_SECONDS: z.coerce.number().positive().default(300),
  LOCATION_HINT: z.enum(['wnam', 'enam', 'sam', 'weur', 'eeur', 'apac', 'oc', 'afr', 'me']).optional(),
  SHARDS_PER_JOB: count(4),
  STEP_ATTEMPTS: count(8),
  KEEP_VERSIONS: count(10),
});

export type Settings = z.output<typeof settingsSchema>;

/** An isolate has 128 MB. An operator who allows a job more runs somewhere that has more. */
export function isolateBytes({ MAX_JOB_MEGABYTES }: Settings): number {
  return Math.max(128, MAX_JOB_MEGABYTES) * 2 ** 20;
}

/** The most that one version's models may take. The rest is the least that the code and one request need. */
export function modelRoom(settings: Settings): number {
  return isolateBytes(settings) - 32 * 2 ** 20;
}

export function parseSettings(variables: object): Settings {
  const parsed = settingsSchema.safeParse(variables);
  if (!parsed.success) throw new Error(`A setting is invalid.\n${z.prettifyError(parsed.error)}`);
  return parsed.data;
}

export function corsOriginsOf({ CORS_ORIGINS }: Settings): string[] {
  return CORS_ORIGINS.split(/[\s,]+/).filter(Boolean);
}
