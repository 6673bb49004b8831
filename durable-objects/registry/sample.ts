import type { Rows } from '../../core/data/rows.ts';
import { freeIfWhole } from '../../core/store/release.ts';
import { POINTER_PREFIX } from '../storage/published.ts';
import { markChanged } from './outbox.ts';
import { type SampledRow, sampleCapacity, valuesOf } from './sampled-row.ts';
import type { Context, ModelRow } from './tables.ts';

/*
 * Every live input draws a lot from [0, 1), and the sample is those with the lowest. So it is uniform
 * over its period, however many isolates answered and however the traffic varied. A row's rank is its
 * lot less its period: rows of earlier periods stay only until newer ones need their room.
 */

const PAGE_ROWS = 8;

export interface SampleSize {
  readonly kept: number;
  /** Those of the current period. */
  readonly fresh: number;
  /** Changes whenever they do. */
  readonly fingerprint: number;
  /** Whether they are all that there is room for. */
  readonly full: boolean;
  readonly width: number;
}

export function sampleSize(context: Context, { name, samplePeriod, sampleRows }: ModelRow): SampleSize {
  const [size] = context.query<Omit<SampleSize, 'full'>>(
    `SELECT count(*) AS kept, count(*) FILTER (WHERE rank < ?2) AS fresh,
      total(rank) FILTER (WHERE rank < ?2) AS fingerprint, coalesce(max(width), 1) AS width
     FROM sampled WHERE model = ?1`,
    ...[name, 1 - samplePeriod],
  );
  return { ...size, full: size.fresh >= sampleCapacity(sampleRows, size.width) };
}

/** Keeps the `capacity` rows of lowest rank, and returns the rank that a row must now be below. */
function trim(context: Context, model: string, capacity: number): number {
  const [last] = context.query<{ rank: number }>(
    'SELECT rank FROM sampled WHERE model = ? ORDER BY rank LIMIT 1 OFFSET ?',
    ...[model, capacity - 1],
  );
  if (last) context.query('DELETE FROM sampled WHERE model = ? AND rank > ?', model, last.rank);
  return last?.rank ?? Number.POSITIVE_INFINITY;
}

/** Returns the lot that a later input must draw less than, so that isolates send no others. */
export function addToSample(context: Context, model: ModelRow, rows: readonly SampledRow[]): number {
  const { name, samplePeriod } = model;
  const capacity = sampleCapacity(model.sampleRows, rows[0].width);
  if (capacity === 0) return 0;
  const bar = trim(context, name, capacity) + samplePeriod;
  for (const { lot, width, bytes } of rows.filter(({ lot }) => lot < bar)) {
    context.query(
      'INSERT OR IGNORE INTO sampled VALUES (?, ?, ?, ?)',
      name,
      lot - samplePeriod,
      width,
      bytes,
    );
  }
  return Math.min(1, trim(context, name, capacity) + samplePeriod);
}

export function beginSamplePeriod(context: Context, name: string): void {
  context.query('UPDATE models SET samplePeriod = samplePeriod + 1 WHERE name = ?', name);
  markChanged(context, POINTER_PREFIX + name);
}

/** Rows still on their way belong to the period that ends here, so they are dropped too. */
export function clearSample(context: Context, name: string): void {
  context.query('DELETE FROM sampled WHERE model = ?', name);
  beginSamplePeriod(context, name);
}

export function resizeSample(context: Context, name: string, sampleRows: number): void {
  context.query('UPDATE models SET sampleRows = ? WHERE name = ?', sampleRows, name);
  if (sampleRows === 0) clearSample(context, name);
  else trim(context, name, sampleRows);
  markChanged(context, POINTER_PREFIX + name);
}

/** The first `count` rows, newest period first and in random order within it. They are read a few at a time. */
export function* readSample(context: Context, model: string, count: number): Generator<Rows> {
  for (let [after, left] = [-Number.MAX_SAFE_INTEGER, count]; left > 0; left -= PAGE_ROWS) {
    const page = context.query<Omit<SampledRow, 'lot'> & { rank: number }>(
      'SELECT rank, width, bytes FROM sampled WHERE model = ? AND rank > ? ORDER BY rank LIMIT ?',
      ...[model, after, Math.min(left, PAGE_ROWS)],
    );
    for (const row of page) {
      after = row.rank;
      yield { count: 1, values: valuesOf(row) };
      freeIfWhole(row.bytes);
    }
  }
}
