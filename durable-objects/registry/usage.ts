import { type AuditReport, addToAudit } from './audits.ts';
import { publishChanges } from './outbox.ts';
import { addToSample } from './sample.ts';
import type { SampledRow } from './sampled-row.ts';
import { type Context, findModel, type ModelRow } from './tables.ts';
import { addTraffic, type Traffic } from './traffic.ts';

/** How an isolate's pause between reports grows with the number of isolates: 50 reports a second in all. */
const PAUSE_MS_PER_REPORTER = 20;
/** An isolate that has not reported for this long has no traffic, or is gone. */
const ACTIVE_MS = 600_000;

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
export interface UsageReport {
  readonly reporter: string;
  readonly sequence: number;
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

function isNew(context: Context, { reporter, sequence }: UsageReport): boolean {
  const sql = `INSERT INTO reporters VALUES (?, ?, ?) ON CONFLICT DO UPDATE
    SET sequence = excluded.sequence, seenAt = excluded.seenAt WHERE sequence < excluded.sequence RETURNING id`;
  return context.query(sql, reporter, sequence, Date.now()).length > 0;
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

function record(context: Context, model: ModelRow, usage: ModelUsage, receipt: UsageReceipt): void {
  const { sample, versions } = usage;
  if (sample?.period === model.samplePeriod && sample.rows.length > 0)
    receipt.lotsBelow.set(model.space, addToSample(context, model, sample.rows));
  for (const [version, { audit, ...traffic }] of versions) {
    addTraffic(context, model.name, version, traffic);
    if (audit && addToAudit(context, model, version, audit)) receipt.suspended.push(model.name);
  }
}

/** Counts a report once, however often it arrives. */
export async function recordUsage(context: Context, report: UsageReport): Promise<UsageReceipt> {
  const pauseMs = PAUSE_MS_PER_REPORTER * countReporters(context, report.reporter);
  const receipt: UsageReceipt = { pauseMs, lotsBelow: new Map(), suspended: [] };
  context.transaction(() => {
    if (!isNew(context, report)) return;
    for (const usage of report.models) {
      const model = findModel(context, usage.name);
      if (model?.space === usage.space) record(context, model, usage, receipt);
    }
  });
  // Should this fail, the alarm tries again; the report itself has been counted.
  if (receipt.suspended.length > 0) await publishChanges(context).catch(() => {});
  return receipt;
}
