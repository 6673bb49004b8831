import { type AuditReport, addToAudit } from './audits.ts';
import { publishChanges } from './outbox.ts';
import { addToSample } from './sample.ts';
import type { SampledRow } from './sampled-row.ts';
import { type Context, findModel, type ModelRow } from './tables.ts';
import { addTraffic, isMarked, type Mark, type Traffic } from './traffic.ts';

/** How an isolate's pause between reports grows with the number of isolates: 50 reports a second in all. */
const PAUSE_MS_PER_REPORTER = 20;
/** An isolate that has not reported for this long has no traffic, or is gone. */
const ACTIVE_MS = 600_000;
/** A report that is repeated later than this is counted again. */
export const REPORTS_KNOWN_MS = 24 * 3_600_000;

export interface VersionUsage extends Traffic {
  readonly audit?: AuditReport;
}

export interface ModelUsage {
  readonly name: string;
  readonly space: string;
  readonly versions: ReadonlyMap<number, VersionUsage>;
  readonly sample?: { readonly period: number; readonly rows: readonly SampledRow[] };
}

/** All that one isolate has answered since its last report. It sends the next only once this one is received. */
export interface UsageReport extends Mark {
  readonly models: readonly ModelUsage[];
}

export interface UsageReceipt {
  /** The least time until the isolate's next report. */
  readonly pauseMs: number;
  /** By space, the lot that a row must draw less than to enter the sample. */
  readonly lotsBelow: Map<string, number>;
  /** The names of the report's models that have answered from a version now suspended. */
  readonly suspended: string[];
}

/*
 * Rows written are most of what a lone request costs. So a report is marked as counted in the rows of
 * traffic that it changes anyway, and gets a row in `reporters` only when one of those is full.
 */

function isListed(context: Context, { reporter, sequence }: Mark): boolean {
  return (
    context.query('SELECT 1 FROM reporters WHERE id = ? AND sequence >= ?', reporter, sequence).length > 0
  );
}

function list(context: Context, { reporter, sequence }: Mark): void {
  const sql = `INSERT INTO reporters VALUES (?, ?, ?) ON CONFLICT DO UPDATE
    SET sequence = excluded.sequence, seenAt = excluded.seenAt`;
  context.query(sql, reporter, sequence, Date.now());
}

/** A map keeps the order of insertion, so the longest silent come first. */
function countReporters({ reporters }: Context, reporter: string): number {
  reporters.delete(reporter);
  reporters.set(reporter, Date.now());
  for (const [id, seenAt] of reporters) {
    if (seenAt > Date.now() - ACTIVE_MS) break;
    reporters.delete(id);
  }
  return reporters.size;
}

/** Gives whether every row that it changed took the mark. */
function record(
  context: Context,
  model: ModelRow,
  usage: ModelUsage,
  mark: Mark,
  receipt: UsageReceipt,
): boolean {
  const { sample, versions } = usage;
  if (sample?.period === model.samplePeriod && sample.rows.length > 0)
    receipt.lotsBelow.set(model.space, addToSample(context, model, sample.rows));
  let marked = versions.size > 0;
  for (const [version, { audit, ...traffic }] of versions) {
    if (!addTraffic(context, model.name, version, traffic, mark)) marked = false;
    if (audit && addToAudit(context, model, version, audit)) receipt.suspended.push(model.name);
  }
  return marked;
}

/** Counts a report once, however often it arrives. */
export async function recordUsage(context: Context, report: UsageReport): Promise<UsageReceipt> {
  const pauseMs = PAUSE_MS_PER_REPORTER * countReporters(context, report.reporter);
  const receipt: UsageReceipt = { pauseMs, lotsBelow: new Map(), suspended: [] };
  context.transaction(() => {
    if (isListed(context, report)) return;
    let marked = true;
    for (const usage of report.models) {
      const model = findModel(context, usage.name);
      if (
        model?.space !== usage.space ||
        isMarked(context, model.name, Date.now() - REPORTS_KNOWN_MS, report)
      )
        continue;
      if (!record(context, model, usage, report, receipt)) marked = false;
    }
    if (!marked) list(context, report);
  });
  // Should this fail, the alarm tries again; the report itself has been counted.
  if (receipt.suspended.length > 0) await publishChanges(context).catch(() => {});
  return receipt;
}
