import type { RunView } from '../../core/api/views.ts';
import { freeingBatches, storeDataset } from '../../core/data/dataset.ts';
import { required, SurequantError } from '../../core/errors.ts';
import { MIN_SAMPLE_ROWS, planPromotion } from '../../core/pipeline/promotion/promotion.ts';
import { nextDue } from '../cron.ts';
import type { JobOrder } from '../host.ts';
import { inherit } from '../inherit.ts';
import { log } from '../log.ts';
import { storeIn } from '../storage/blobs.ts';
import { timeOf } from '../time.ts';
import { beginSweeps } from './retention.ts';
import { readSample, type SampleSize, sampleSize } from './sample.ts';
import {
  type Context,
  findVersion,
  hasUnfinishedJob,
  type JobRow,
  type ModelRow,
  modelNamed,
  suspendedVersions,
} from './tables.ts';
import { hasRoomForJob, inheritanceOf, stagedFor } from './uploads.ts';

/* A run re-quantizes a model from its newest inputs, and promotes the result only if it is no worse. */

/** What a run starts from. Comparing it with the last run's tells whether anything is new. */
type Inputs = [sources: unknown, staged: readonly unknown[], sample: number | false];

function idleReason({ sampleRows }: ModelRow, fresh: number): string {
  if (sampleRows === 0 || fresh >= MIN_SAMPLE_ROWS) return 'Nothing has changed.';
  const remedy =
    sampleRows < MIN_SAMPLE_ROWS
      ? `it keeps only ${sampleRows}, so raise "sampleRows"`
      : 'wait for more traffic';
  return `The sample has ${fresh} new live ${fresh === 1 ? 'input' : 'inputs'}, and a run needs ${MIN_SAMPLE_ROWS}; ${remedy}, or stage new files.`;
}

function queueJob(context: Context, model: ModelRow, inputs: Inputs): string {
  const job = crypto.randomUUID();
  context.query(
    "INSERT INTO jobs (id, model, origin, createdAt) VALUES (?, ?, 'schedule', ?)",
    ...[job, model.name, Date.now()],
  );
  context.query(
    'UPDATE models SET lastRunInputs = ?, runs = runs + 1, runOwed = ? WHERE name = ?',
    ...[JSON.stringify(inputs), model.runOwed === 'now' ? 'when full' : null, model.name],
  );
  log('job.queued', { job, model: model.name, origin: 'schedule' });
  context.wakeIn(0);
  return job;
}

/** Whether the run that a suspension calls for has the rows that it waits for. */
function canAnswerSuspension({ runOwed }: ModelRow, { kept, fresh, full }: SampleSize): boolean {
  return runOwed === 'now'
    ? kept >= MIN_SAMPLE_ROWS
    : runOwed === 'when full' && full && fresh >= MIN_SAMPLE_ROWS;
}

/** Why to start a job, unless it would repeat earlier work. */
function newsOf(model: ModelRow, sample: SampleSize, [sources, staged, sampled]: Inputs): string | undefined {
  if (canAnswerSuspension(model, sample)) return 'The audit has suspended the current version.';
  const last: Inputs = JSON.parse(model.lastRunInputs ?? '[]');
  const sameFiles = JSON.stringify([sources, staged]) === JSON.stringify(last.slice(0, 2));
  if (staged.length > 0 && !sameFiles) return 'New files have been staged.';
  return sampled !== false && !(sameFiles && sampled === last[2])
    ? 'New live inputs have been sampled.'
    : undefined;
}

function run(context: Context, model: ModelRow, time: number): RunView {
  const { sources, staged } = inheritanceOf(context, model);
  const sample = sampleSize(context, model);
  const inputs: Inputs = [sources, staged, sample.fresh >= MIN_SAMPLE_ROWS && sample.fingerprint];
  const news = newsOf(model, sample, inputs);
  const view = {
    at: timeOf(time),
    job: news && queueJob(context, model, inputs),
    reason: news ?? idleReason(model, sample.fresh),
    freshRows: sample.fresh,
    neededRows: MIN_SAMPLE_ROWS,
  };
  context.query('UPDATE models SET lastRun = ? WHERE name = ?', JSON.stringify(view), model.name);
  return view;
}

function mayRun(context: Context, model: ModelRow): boolean {
  return model.current !== null && !hasUnfinishedJob(context, model.name) && hasRoomForJob(context);
}

export function runNow(context: Context, name: string): RunView {
  const model = modelNamed(context, name);
  if (!mayRun(context, model)) {
    throw new SurequantError(
      'conflict',
      'A run needs a current version, no other job for the model, and room in the queue; wait for the jobs to finish.',
    );
  }
  return context.transaction(() => run(context, model, Date.now()));
}

/** The cron trigger. A model is no longer due once it has run, so a repeated tick does nothing; a busy one stays due. */
export function tick(context: Context, time: number): void {
  context.transaction(() => {
    beginSweeps(context, time);
    const sql =
      'SELECT * FROM models WHERE dueAt <= ? OR (runOwed IS NOT NULL AND sampleRows > 0) ORDER BY dueAt';
    for (const model of context.query<ModelRow>(sql, time)) {
      if (!mayRun(context, model)) continue;
      if (model.schedule !== null && model.dueAt !== null && model.dueAt <= time) {
        context.query(
          'UPDATE models SET dueAt = ? WHERE name = ?',
          nextDue(model.schedule, time),
          model.name,
        );
        run(context, model, time);
      } else if (canAnswerSuspension(model, sampleSize(context, model))) run(context, model, time);
    }
  });
  context.wakeIn(0);
}

/** Gathers a run's inputs, as they are when its turn comes, into a stored plan. */
export async function planRun(context: Context, job: JobRow): Promise<JobOrder['plan']> {
  const model = modelNamed(context, job.model);
  const current = required(findVersion(context, model.name, model.current), 'current version');
  const { stagedUntil, ...inheritance } = inheritanceOf(context, model);
  const newCalibration = stagedFor(context, model.name).some(({ parts }) => parts.includes('calibration'));
  const { kept, fresh, width } = sampleSize(context, model);

  const store = storeIn(context.host.bucket, model.space);
  const sources = await store.save(await inherit(store, inheritance));
  // Earlier periods are drawn on only when something else has started the run.
  const rows = readSample(context, model.name, fresh >= MIN_SAMPLE_ROWS ? fresh : kept);
  const live = kept >= MIN_SAMPLE_ROWS ? await storeDataset(store, freeingBatches(rows), width) : undefined;
  const tasks = planPromotion({
    current: { $blob: current.blob },
    sources,
    // It may have been deleted while it was read.
    live: live && live.count >= MIN_SAMPLE_ROWS ? live : undefined,
    number: model.runs,
    drifted:
      inheritance.staged.length === 0 && suspendedVersions(context, model.name).includes(current.version),
    calibrateOnSample: !newCalibration,
  });
  const plan = await store.save(tasks);
  context.query(
    'UPDATE jobs SET plan = ?, sources = ?, stagedUntil = ?, baseline = ? WHERE id = ?',
    ...[plan.$blob, sources.$blob, stagedUntil, current.version, job.id],
  );
  return plan;
}
