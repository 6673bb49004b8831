import type { JobView } from '../../core/api/views.ts';
import { SurequantError } from '../../core/errors.ts';
import type { Failure } from '../host.ts';
import { log } from '../log.ts';
import { timeOf } from '../time.ts';
import { sweepLater } from './retention.ts';
import { type Context, findJob, type JobRow, modelNamed } from './tables.ts';

export interface JobFilter {
  readonly model?: string;
  readonly state?: JobView['state'];
  readonly limit: number;
}

export function jobViewOf(job: JobRow): JobView {
  const succeeded = job.state === 'succeeded';
  return {
    id: job.id,
    model: job.model,
    origin: job.origin,
    state: job.state,
    progress: succeeded ? 1 : job.progress,
    createdAt: timeOf(job.createdAt),
    endedAt: job.endedAt === null ? undefined : timeOf(job.endedAt),
    version: succeeded && job.version !== null ? job.version : undefined,
    decision: succeeded && job.decision !== null ? JSON.parse(job.decision) : undefined,
    error: job.error ?? undefined,
    code: job.code ?? undefined,
    field: job.field ?? undefined,
  };
}

function jobWithId(context: Context, id: string): JobRow {
  const job = findJob(context, id);
  if (!job) throw new SurequantError('not_found', 'There is no job with this id; list the jobs to find it.');
  return job;
}

export function describeJob(context: Context, id: string): JobView {
  return jobViewOf(jobWithId(context, id));
}

export function listJobs(context: Context, { model, state, limit }: JobFilter): JobView[] {
  return context
    .query<JobRow>(
      'SELECT * FROM jobs WHERE model = coalesce(?, model) AND state = coalesce(?, state) ORDER BY sequence DESC LIMIT ?',
      ...[model ?? null, state ?? null, limit],
    )
    .map(jobViewOf);
}

/** A job ends once; whatever comes second is ignored. */
export function endJob(
  context: Context,
  id: string,
  state: JobView['state'],
  progress = 0,
  failure?: Failure,
): void {
  const [job] = context.query<JobRow>(
    'UPDATE jobs SET state = ?, progress = ?, error = ?, code = ?, field = ?, endedAt = ? WHERE id = ? AND endedAt IS NULL RETURNING *',
    ...[
      state,
      progress,
      failure?.error ?? null,
      failure?.code ?? null,
      failure?.field ?? null,
      Date.now(),
      id,
    ],
  );
  if (!job) return;
  // A run that was cancelled or met an outage says nothing about its inputs, so the next may try them again.
  if (job.origin === 'schedule' && (state === 'cancelled' || failure?.code === 'unavailable')) {
    context.query('UPDATE models SET lastRunInputs = NULL WHERE name = ?', job.model);
  }
  sweepLater(context, modelNamed(context, job.model).space);
  log(`job.${state}`, { job: id, model: job.model, version: job.version ?? undefined, code: failure?.code });
  context.wakeIn(0);
}

export function cancelJob(context: Context, id: string, progress: number): JobView {
  const job = jobWithId(context, id);
  if (job.state === 'failed' || job.version !== null) {
    throw new SurequantError(
      'conflict',
      'The job has already finished, so it cannot be cancelled; roll back to undo it.',
    );
  }
  context.transaction(() => {
    context.query('INSERT OR IGNORE INTO cancellations VALUES (?)', id);
    endJob(context, id, 'cancelled', progress);
  });
  return describeJob(context, id);
}
