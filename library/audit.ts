import { type AuditBound, auditBound } from '../core/certify/audit/bound.ts';
import { coinFrom } from '../core/certify/audit/coin.ts';
import type { Answer, ClassifyOptions } from '../core/classify/answer.ts';
import type { Rows } from '../core/data/rows.ts';
import { auditTermsOf, classifyAudited, isAudited } from '../core/pipeline/audited.ts';
import type { Classifier } from '../core/pipeline/open.ts';
import type { Version } from '../core/pipeline/version.ts';

const secretCoin = coinFrom((words) => crypto.getRandomValues(words));

export interface AuditedClassifier extends Classifier {
  /** Of all its answers so far. Absent unless the version gives statistical ones. */
  audit?(): AuditBound;
}

/** Audits a version's statistical answers in this process. What to do about the counts is the caller's to decide. */
export function withAudit(version: Version, classifier: Classifier): AuditedClassifier {
  const terms = auditTermsOf(version);
  if (!terms) return classifier;
  const total = { unchecked: 0, checked: 0, caught: 0 };
  return {
    ...classifier,
    get bytes(): number {
      return classifier.bytes;
    },
    audit: () => auditBound(total, terms.share, terms.confidence),
    async classify(rows: Rows, options: ClassifyOptions = {}): Promise<Answer[]> {
      if (!isAudited(options)) return classifier.classify(rows, options);
      const { answers, counts } = await classifyAudited(classifier, rows, options, terms.share, secretCoin);
      total.unchecked += counts.unchecked;
      total.checked += counts.checked;
      total.caught += counts.caught;
      return answers;
    },
  };
}
