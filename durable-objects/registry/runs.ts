import { required, SurequantError } from '../../core/errors.ts';
import { MIN_SAMPLE_ROWS, planPromotion } from '../../core/pipeline/promotion/promotion.ts';
import { nextDue } from '../cron.ts';
import type { JobOrder } from '../host.ts';
import { inherit } from '../inherit.ts';
import { log } from '../log.ts';
import { storeIn } from '../storage/blobs.ts';
import { beginSweeps } from './retention.ts';
import {
  type Context,
  findVersion,
  hasUnfinishedJob,
  type JobRow,
  type ModelRow,
  modelNamed,
} from './tables.ts';
import { hasRoomForJob, inheritanceOf, stagedFor } from './uploads.ts';
import { readSample, sampleSize } from './usage.ts';
import { type RunView, timeOf } from './views.ts';

/* A run re-quantizes a model from its newest inputs, and promotes the result only if it is no worse. */

/** Queues a run's job, unless it would repeat earlier work. */
function run(context: Context, model: ModelRow, time: number): RunView {
  const { sources, staged } = inheritanceOf(context, model);
  const sample = sampleSize(context, model.name);
  const sampled = sample.count >= MIN_SAMPLE_ROWS;
  const inputs = JSON.stringify([sources, staged, sampled && sample.newest]);
  const changed = (staged.length > 0 || sampled) && inputs !== model.lastRunInputs;

  const job = changed ? crypto.randomUUID() : undefined;
  if (job) {
    context.query(
      "INSERT INTO jobs (id, model, origin, createdAt) VALUES (?, ?, 'schedule', ?)",
      ...[job, model.name, Date.now()],
    );
    context.query('UPDATE models SET lastRunInputs = ? WHERE name = ?', inputs, model.name);
    log('job.queued', { job, model: model.name, origin: 'schedule' });
    context.wakeIn(0);
  }
  const news = staged.length > 0 ? 'New files have been staged.' : 'New live inputs have been sampled.';
  const view = { at: timeOf(time), job, reason: changed ? news : 'Nothing has changed.' };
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
    for (const model of context.query<ModelRow>(
      'SELECT * FROM models WHERE dueAt <= ? ORDER BY dueAt',
      time,
    )) {
      if (model.schedule === null || !mayRun(context, model)) continue;
      context.query('UPDATE models SET dueAt = ? WHERE name = ?', nextDue(model.schedule, time), model.name);
      run(context, model, time);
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
  const sample = readSample(context, model.name);

  const store = storeIn(context.host.bucket, model.space);
  const sources = await store.save(await inherit(store, inheritance));
  const tasks = planPromotion({
    current: { $blob: current.blob },
    sources,
    sample: sample.count >= MIN_SAMPLE_ROWS ? await store.save(sample) : undefined,
    calibrateOnSample: !newCalibration,
  });
  const plan = await store.save(tasks);
  context.query(
    'UPDATE jobs SET plan = ?, sources = ?, stagedUntil = ?, baseline = ? WHERE id = ?',
    ...[plan.$blob, sources.$blob, stagedUntil, current.version, job.id],
  );
  return plan;
}
