import type { AuditBound } from '../core/certify/audit/bound.ts';
import { percent } from './print.ts';

/** On standard error, so that the answers stay a plain table. */
export function printAudit(audit: AuditBound | undefined): void {
  if (!audit || audit.checked + audit.unchecked === 0) return;
  const { checked, caught, unchecked, wrongAtMost, confidence } = audit;
  console.error(
    `Audit: float checked ${checked} statistical answers and differed on ${caught}. Of the ${unchecked} unchecked, at most ${wrongAtMost} differ, at ${percent(confidence)} confidence.`,
  );
}
