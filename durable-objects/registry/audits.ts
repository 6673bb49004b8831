import type { AuditCounts } from '../../core/certify/audit/bound.ts';
import { evidenceAfter, type Stretch, SUSPENDING_EVIDENCE } from '../../core/certify/audit/detector.ts';
import { log } from '../log.ts';
import { POINTER_PREFIX } from '../storage/published.ts';
import { markChanged, publishChanges } from './outbox.ts';
import { beginSamplePeriod } from './sample.ts';
import { type Context, findVersion, type ModelRow, modelNamed } from './tables.ts';

/** One isolate's part of a version's audit. */
export interface AuditReport extends AuditCounts {
  stretch: Stretch;
}

export interface AuditRow extends Readonly<AuditCounts> {
  /** Against the promised rate, since the last suspension was lifted. */
  readonly evidence: number;
  readonly suspendedAt: number | null;
}

export function auditOf(context: Context, model: string, version: number): AuditRow {
  const sql =
    'SELECT unchecked, checked, caught, evidence, suspendedAt FROM audits WHERE model = ? AND version = ?';
  const none = { unchecked: 0, checked: 0, caught: 0, evidence: 0, suspendedAt: null };
  return context.query<AuditRow>(sql, model, version).at(0) ?? none;
}

/** Counts a report, and says whether the version is suspended after it. */
export function addToAudit(context: Context, model: ModelRow, version: number, report: AuditReport): boolean {
  const { name } = model;
  if (!findVersion(context, name, version)) return false;
  const before = auditOf(context, name, version);
  const evidence = evidenceAfter(before.evidence, report.stretch);
  const suspendedAt = before.suspendedAt ?? (evidence >= SUSPENDING_EVIDENCE ? Date.now() : null);
  context.query(
    `INSERT INTO audits VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET
      unchecked = unchecked + excluded.unchecked, checked = checked + excluded.checked,
      caught = caught + excluded.caught, evidence = excluded.evidence, suspendedAt = excluded.suspendedAt`,
    ...[name, version, report.unchecked, report.checked, report.caught, evidence, suspendedAt],
  );
  if (suspendedAt !== before.suspendedAt) {
    log('version.suspended', { model: name, version });
    markChanged(context, POINTER_PREFIX + name);
    if (version === model.current) {
      context.query("UPDATE models SET runOwed = 'now' WHERE name = ?", name);
      // The inputs of the good past would swamp those that have drifted.
      beginSamplePeriod(context, name);
    }
  }
  return suspendedAt !== null;
}

/** The counts stay, since the bound covers all that the version has ever answered. */
export async function liftSuspension(context: Context, name: string, version: number): Promise<void> {
  const model = modelNamed(context, name);
  if (auditOf(context, name, version).suspendedAt !== null) {
    context.transaction(() => {
      context.query(
        'UPDATE audits SET suspendedAt = NULL, evidence = 0 WHERE model = ? AND version = ?',
        name,
        version,
      );
      if (version === model.current) context.query('UPDATE models SET runOwed = NULL WHERE name = ?', name);
      markChanged(context, POINTER_PREFIX + name);
    });
    log('version.resumed', { model: name, version });
  }
  await publishChanges(context);
}
