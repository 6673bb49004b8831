import { required, SurequantError } from '../../core/errors.ts';
import type { Sources } from '../../core/pipeline/version.ts';
import type { Ref } from '../../core/store/store.ts';
import type { JobOrder } from '../host.ts';
import type { Inheritance, Upload } from '../inherit.ts';
import { log } from '../log.ts';
import { sweepLater } from './retention.ts';
import { type Context, findJob, findModel, findVersion, type ModelRow } from './tables.ts';

const UPLOAD_MS = 3_600_000;

interface StagedRow {
  readonly sequence: number;
  readonly blob: string;
  readonly parts: string;
}

export function stagedFor(
  context: Context,
  model: string,
): (Omit<StagedRow, 'parts'> & { parts: string[] })[] {
  return context
    .query<StagedRow>('SELECT sequence, blob, parts FROM staged WHERE model = ? ORDER BY sequence', model)
    .map((row) => ({ ...row, parts: JSON.parse(row.parts) }));
}

export function inheritanceOf(context: Context, model: ModelRow): Inheritance & { stagedUntil: number } {
  const current = findVersion(context, model.name, model.current);
  const staged = stagedFor(context, model.name);
  return {
    sources: current && { $blob: current.sources },
    version: current && { $blob: current.blob },
    staged: staged.map(({ blob }) => ({ $blob: blob })),
    stagedUntil: staged.at(-1)?.sequence ?? 0,
  };
}

export function hasRoomForJob(context: Context): boolean {
  const unfinished = context.query('SELECT 1 FROM jobs WHERE endedAt IS NULL').length;
  return unfinished < context.host.settings.MAX_UNFINISHED_JOBS;
}

/** Holds off the model's sweeps until the upload ends, since its blobs belong to nothing yet. */
export async function beginUpload(
  context: Context,
  id: string,
  name: string,
): Promise<Inheritance & { space: string }> {
  const lease = context.transaction(() => {
    context.query('INSERT OR IGNORE INTO models (name, space) VALUES (?, ?)', name, crypto.randomUUID());
    const model = required(findModel(context, name), 'model');
    const { stagedUntil, ...inheritance } = inheritanceOf(context, model);
    context.query(
      'INSERT OR REPLACE INTO uploads VALUES (?, ?, ?, ?)',
      id,
      name,
      stagedUntil,
      Date.now() + UPLOAD_MS,
    );
    sweepLater(context, model.space);
    return { ...inheritance, space: model.space };
  });
  await context.deleting;
  return lease;
}

export function endUpload(context: Context, id: string): void {
  context.query('DELETE FROM uploads WHERE id = ?', id);
}

export function uploadWithId(context: Context, id: string): { model: string; stagedUntil: number } {
  const [upload] = context.query<{ model: string; stagedUntil: number }>(
    'SELECT * FROM uploads WHERE id = ?',
    id,
  );
  if (!upload) {
    throw new SurequantError(
      'conflict',
      'The model was deleted during the upload, or it took over an hour; send it again.',
    );
  }
  return upload;
}

/** Turns an upload into a job of the same id. */
export function submitJob(context: Context, id: string, sources: Ref<Sources>, plan: JobOrder['plan']): void {
  if (findJob(context, id)) return;
  const { model, stagedUntil } = uploadWithId(context, id);
  if (!hasRoomForJob(context)) {
    throw new SurequantError(
      'rate_limited',
      `This deployment already has its limit of ${context.host.settings.MAX_UNFINISHED_JOBS} unfinished jobs; wait for one, cancel one or raise MAX_UNFINISHED_JOBS.`,
    );
  }
  context.transaction(() => {
    context.query(
      "INSERT INTO jobs (id, model, origin, plan, sources, stagedUntil, createdAt) VALUES (?, ?, 'request', ?, ?, ?, ?)",
      ...[id, model, plan.$blob, sources.$blob, stagedUntil, Date.now()],
    );
    endUpload(context, id);
  });
  log('job.queued', { job: id, model, origin: 'request' });
  context.wakeIn(0);
}

/** Keeps an upload for the next job or run, in place of any that it wholly replaces. */
export function stageUpload(
  context: Context,
  id: string,
  upload: Ref<Upload>,
  parts: string[],
  keys: string[],
): void {
  const { model } = uploadWithId(context, id);
  context.transaction(() => {
    for (const earlier of stagedFor(context, model)) {
      if (earlier.parts.every((part) => parts.includes(part))) {
        context.query('DELETE FROM staged WHERE sequence = ?', earlier.sequence);
      }
    }
    context.query(
      'INSERT INTO staged (model, blob, parts, keys) VALUES (?, ?, ?, ?)',
      ...[model, upload.$blob, JSON.stringify(parts), JSON.stringify([upload.$blob, ...keys])],
    );
  });
}
