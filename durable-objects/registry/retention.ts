import { log } from '../log.ts';
import { retrying } from '../retry.ts';
import { spacePrefix } from '../storage/blobs.ts';
import { POINTER_PREFIX, PUBLICATION_DELAY_MS } from '../storage/published.ts';
import { markChanged } from './outbox.ts';
import { type Context, hasUnfinishedJob, MODEL_EXISTS } from './tables.ts';
import { REPORTS_KNOWN_MS } from './usage.ts';

const MINUTE_MS = 60_000;
const DAY_MS = 86_400_000;
/** Blobs outlive the last pointer to them by this long, for requests that still hold it. */
const GRACE_MS = 20 * PUBLICATION_DELAY_MS;
const JOBS_KEPT = 100;
const ANSWER_DAYS_KEPT = 30;

/** Notes that a space may hold garbage. A sweep under way starts over. */
export function sweepLater(context: Context, space: string, delay = GRACE_MS, now = Date.now()): void {
  context.query('INSERT OR REPLACE INTO spaces VALUES (?, ?, 0, NULL)', space, now + delay);
}

/**
 * Forgets old versions, and says whether there were any. Candidates that were never promoted are
 * counted apart, so that they cannot push out what a user may roll back to.
 */
export function pruneVersions(context: Context, model: string, now: number): boolean {
  const pruned = context.query<{ version: number }>(
    `DELETE FROM versions WHERE model = ?1 AND version IN (
      SELECT version FROM (
        SELECT version, row_number() OVER (PARTITION BY wasCurrent ORDER BY version DESC) AS age
        FROM versions WHERE model = ?1
      ) WHERE age > ?2
      EXCEPT SELECT current FROM models WHERE name = ?1
      EXCEPT SELECT baseline FROM jobs WHERE model = ?1 AND endedAt IS NULL
      EXCEPT SELECT version FROM traffic WHERE model = ?1 AND hour > ?3
    ) RETURNING version`,
    model,
    context.host.settings.KEEP_VERSIONS,
    now - DAY_MS,
  );
  for (const { version } of pruned) log('version.removed', { model, version });
  if (pruned.length > 0) markChanged(context, POINTER_PREFIX + model);
  return pruned.length > 0;
}

function pruneHistory(context: Context, model: string, now: number): void {
  context.query('DELETE FROM traffic WHERE model = ? AND hour < ?', model, now - ANSWER_DAYS_KEPT * DAY_MS);
  context.query(
    `DELETE FROM jobs WHERE sequence IN (
      SELECT sequence FROM jobs WHERE model = ? ORDER BY sequence DESC LIMIT -1 OFFSET ?)`,
    model,
    JOBS_KEPT,
  );
  context.query(`DELETE FROM models WHERE name = ? AND NOT ${MODEL_EXISTS}`, model);
}

/** Whether an upload or a job may be writing blobs that nothing refers to yet. */
function isBusy(context: Context, model: string): boolean {
  return (
    hasUnfinishedJob(context, model) ||
    context.query('SELECT 1 FROM uploads WHERE model = ?', model).length > 0
  );
}

function modelIn(context: Context, space: string): string | undefined {
  return context.query<{ name: string }>('SELECT name FROM models WHERE space = ?', space).at(0)?.name;
}

/** Sets going the sweeps that are due at `now`. */
export function beginSweeps(context: Context, now: number): void {
  context.query('DELETE FROM uploads WHERE expiresAt < ?', now);
  // A reporter is remembered for longer than any isolate could go on repeating its last report.
  if (Math.floor(now / MINUTE_MS) % 60 === 0)
    context.query('DELETE FROM reporters WHERE seenAt < ?', now - REPORTS_KNOWN_MS);
  const due = context.query<{ space: string }>(
    'SELECT space FROM spaces WHERE sweepAt <= ? AND NOT sweeping',
    now,
  );
  for (const { space } of due) {
    const model = modelIn(context, space);
    if (model !== undefined) {
      if (isBusy(context, model)) continue;
      pruneHistory(context, model, now);
      if (pruneVersions(context, model, now)) {
        sweepLater(context, space, GRACE_MS, now);
        continue;
      }
    }
    context.query('UPDATE spaces SET sweeping = 1, sweepAt = ? WHERE space = ?', now + DAY_MS, space);
  }
}

function keysInUse(context: Context, model: string): Set<string> {
  const sql = 'SELECT keys FROM versions WHERE model = ? UNION ALL SELECT keys FROM staged WHERE model = ?';
  return new Set(context.query<{ keys: string }>(sql, model, model).flatMap(({ keys }) => JSON.parse(keys)));
}

/** Deletes the unused blobs on one page of one space, and wakes the registry for the next. */
export async function sweepPage(context: Context): Promise<void> {
  const [sweep] = context.query<{ space: string; cursor: string | null }>(
    'SELECT * FROM spaces WHERE sweeping LIMIT 1',
  );
  if (!sweep) return;
  const { space } = sweep;
  const { bucket } = context.host;
  const prefix = spacePrefix(space);
  const page = await retrying('Listing storage', () => bucket.list(prefix, sweep.cursor ?? undefined));

  // Nothing is awaited from this check until `deleting` is set, so no upload can slip between them.
  const model = modelIn(context, space);
  const unpublished = context.query('SELECT 1 FROM outbox').length > 0;
  if (unpublished || (model !== undefined && isBusy(context, model))) sweepLater(context, space);
  if (context.query('SELECT 1 FROM spaces WHERE space = ? AND sweeping', space).length > 0) {
    const used = model === undefined ? new Set() : keysInUse(context, model);
    const garbage = page.keys.filter((key) => !used.has(key.slice(prefix.length)));
    if (garbage.length > 0) {
      const deleted = retrying('Deleting from storage', () => bucket.delete(garbage));
      context.deleting = deleted.catch(() => {});
      await deleted;
      log('blobs.removed', { model, count: garbage.length });
    }
    if (page.cursor === undefined && model === undefined)
      context.query('DELETE FROM spaces WHERE space = ?', space);
    context.query(
      'UPDATE spaces SET sweeping = ?, cursor = ? WHERE space = ? AND sweeping',
      Number(page.cursor !== undefined),
      page.cursor ?? null,
      space,
    );
  }
  context.wakeIn(0);
}
