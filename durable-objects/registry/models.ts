import type { ModelSummary, ModelView, RunView } from '../../core/api/views.ts';
import { SurequantError } from '../../core/errors.ts';
import { checkSchedule, nextDue } from '../cron.ts';
import { log } from '../log.ts';
import { POINTER_PREFIX } from '../storage/published.ts';
import { timeOf } from '../time.ts';
import { jobViewOf } from './jobs.ts';
import { markChanged, publishChanges } from './outbox.ts';
import { sweepLater } from './retention.ts';
import { clearSample, resizeSample, sampleSize } from './sample.ts';
import {
  type Context,
  findJob,
  findVersion,
  MODEL_EXISTS,
  type ModelRow,
  modelNamed,
  suspendedVersions,
  type VersionRow,
} from './tables.ts';
import { withdrawTokens } from './tokens.ts';
import { stagedFor } from './uploads.ts';

export interface ModelChanges {
  readonly currentVersion?: number;
  readonly schedule?: string | null;
  readonly sampleRows?: number;
  /** The revision that the changes were chosen by looking at. */
  readonly revision?: string;
}

export function listModels(context: Context): ModelSummary[] {
  return context.query(
    `SELECT name, current AS currentVersion FROM models WHERE ${MODEL_EXISTS} ORDER BY name`,
  );
}

/** The space tells a model from an earlier one of its name. */
function revisionOf({ space, revision }: ModelRow): string {
  return `${space.slice(0, 8)}-${revision}`;
}

/** The last run, with what has become of its job. */
function lastRunOf(context: Context, { lastRun }: ModelRow): RunView | null {
  const run: RunView | null = JSON.parse(lastRun ?? 'null');
  const job = run?.job === undefined ? undefined : findJob(context, run.job);
  if (!run || !job) return run;
  const { state, version, decision, error } = jobViewOf(job);
  return { ...run, state, version, decision, error };
}

export function describeModel(context: Context, name: string): ModelView {
  const model = modelNamed(context, name);
  const versions = context.query<VersionRow>(
    'SELECT version, view FROM versions WHERE model = ? ORDER BY version',
    name,
  );
  const suspended = suspendedVersions(context, name);
  const sample = sampleSize(context, model);
  return {
    name,
    revision: revisionOf(model),
    currentVersion: model.current,
    versions: versions.map(({ version, view }) => ({
      ...JSON.parse(view),
      ...(suspended.includes(version) && { suspended: true }),
    })),
    schedule: model.schedule,
    nextRunAt: model.dueAt === null ? null : timeOf(model.dueAt),
    lastRun: lastRunOf(context, model),
    staged: [...new Set(stagedFor(context, name).flatMap(({ parts }) => parts))],
    sampleRows: model.sampleRows,
    sampledRows: sample.kept,
    freshRows: sample.fresh,
  };
}

function setSchedule(context: Context, name: string, schedule: string | null): void {
  const dueAt = schedule === null ? null : nextDue(schedule, Date.now());
  context.query('UPDATE models SET schedule = ?, dueAt = ? WHERE name = ?', schedule, dueAt, name);
}

/** A recipe speaks once, when its version first becomes current, and its silence never erases a schedule set by hand. */
function changesSchedule(model: ModelRow, previous: VersionRow | undefined, next: VersionRow): boolean {
  const before = previous?.schedule ?? null;
  return (
    !next.wasCurrent && next.schedule !== before && (next.schedule !== null || model.schedule === before)
  );
}

export function makeCurrent(context: Context, model: ModelRow, version: number): void {
  const { name } = model;
  const next = findVersion(context, name, version);
  if (!next) {
    throw new SurequantError(
      'not_found',
      `The model "${name}" has no version ${version}; choose one that it lists.`,
    );
  }
  const previous = findVersion(context, name, model.current);
  context.query(
    'UPDATE models SET current = ?, revision = revision + 1, runOwed = NULL WHERE name = ?',
    version,
    name,
  );
  context.query('UPDATE versions SET wasCurrent = 1 WHERE model = ? AND version = ?', name, version);
  if (changesSchedule(model, previous, next)) setSchedule(context, name, next.schedule);
  if (previous && (next.width !== previous.width || next.front !== previous.front))
    clearSample(context, name);
  markChanged(context, POINTER_PREFIX + name);
  log('version.current', { model: name, version, previous: previous?.version });
}

/** Changes that are already in force conflict with nothing, so a repeated message is harmless. */
function checkRevision(model: ModelRow, changes: ModelChanges): void {
  const {
    revision,
    currentVersion = model.current,
    schedule = model.schedule,
    sampleRows = model.sampleRows,
  } = changes;
  if (revision === undefined || revision === revisionOf(model)) return;
  if (currentVersion === model.current && schedule === model.schedule && sampleRows === model.sampleRows)
    return;
  throw new SurequantError(
    'conflict',
    `The model has changed since it was read: its current version is ${model.current ?? 'none'}, its schedule is ${model.schedule === null ? 'none' : JSON.stringify(model.schedule)}, and it keeps up to ${model.sampleRows} live inputs. Nothing was changed; read it again, and repeat the change if it is still wanted.`,
  );
}

export async function changeModel(context: Context, name: string, changes: ModelChanges): Promise<ModelView> {
  const { currentVersion, schedule, sampleRows } = changes;
  const model = modelNamed(context, name);
  if (typeof schedule === 'string') checkSchedule(schedule, 'invalid_request');
  checkRevision(model, changes);
  context.transaction(() => {
    if (currentVersion !== undefined) makeCurrent(context, model, currentVersion);
    if (schedule !== undefined) setSchedule(context, name, schedule);
    if (sampleRows !== undefined) resizeSample(context, name, sampleRows);
    context.query(
      'UPDATE models SET revision = revision + 1 WHERE name = ? AND (schedule IS NOT ? OR sampleRows <> ?)',
      ...[name, model.schedule, model.sampleRows],
    );
  });
  await publishChanges(context);
  return describeModel(context, name);
}

export function dropStaged(context: Context, name: string): void {
  const { space } = modelNamed(context, name);
  context.query('DELETE FROM staged WHERE model = ?', name);
  sweepLater(context, space);
}

/** The copies that runs have made are no version's, so they go with the next sweep. */
export async function deleteSample(context: Context, name: string): Promise<void> {
  const { space } = modelNamed(context, name);
  context.transaction(() => {
    clearSample(context, name);
    sweepLater(context, space);
  });
  await publishChanges(context);
}

/** The name is free at once. A new model of that name gets a new space, and the old one is swept. */
export async function deleteModel(context: Context, name: string): Promise<void> {
  const { space } = modelNamed(context, name);
  context.transaction(() => {
    context.query(
      'INSERT OR IGNORE INTO cancellations SELECT id FROM jobs WHERE model = ? AND endedAt IS NULL',
      name,
    );
    context.query('DELETE FROM models WHERE name = ?', name);
    withdrawTokens(context, name);
    sweepLater(context, space);
    markChanged(context, POINTER_PREFIX + name);
  });
  log('model.deleted', { model: name });
  await publishChanges(context);
}
