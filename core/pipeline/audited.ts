import type { AuditCounts } from '../certify/audit/bound.ts';
import type { Coin } from '../certify/audit/coin.ts';
import { DEFAULT_PROMISE } from '../certify/statistical/defaults.ts';
import type { Answer, ClassifyOptions } from '../classify/answer.ts';
import { FLOAT_PRECISION } from '../classify/refine.ts';
import type { Rows } from '../data/rows.ts';
import { sameOutcome } from '../decision/outcome.ts';
import type { Classifier } from './open.ts';
import type { Version } from './version.ts';

/** What a version promises, and how that is checked. */
export interface AuditTerms {
  readonly rate: number;
  /** The chance that a statistical answer is checked. */
  readonly share: number;
  readonly confidence: number;
}

/** None, unless the version gives statistical answers. */
export function auditTermsOf({ report, recipe }: Pick<Version, 'report' | 'recipe'>): AuditTerms | undefined {
  const promise = report.rungs.find((rung) => rung.statistical)?.statistical;
  if (!promise) return undefined;
  const confidence = recipe.statistical?.confidence ?? DEFAULT_PROMISE.confidence;
  return { rate: promise.rate, share: promise.audit ?? DEFAULT_PROMISE.audit, confidence };
}

/** A pinned rung and an ensemble are asked for in order to keep float out. */
export function isAudited({ precision, ensemble }: ClassifyOptions): boolean {
  return precision === undefined && !ensemble;
}

/** Has float answer in place of each statistical answer that the coin picks, and counts the differences. */
export async function classifyAudited(
  classifier: Pick<Classifier, 'classify'>,
  rows: Rows,
  options: ClassifyOptions,
  share: number,
  coin: Coin,
): Promise<{ answers: Answer[]; counts: AuditCounts }> {
  const answers = await classifier.classify(rows, options);
  const counts = { unchecked: 0, checked: 0, caught: 0 };
  const width = rows.values.length / rows.count;
  for (let row = 0; row < answers.length; row++) {
    const answer = answers[row];
    if (answer.guarantee !== 'statistical') continue;
    if (!coin(share)) {
      counts.unchecked++;
      continue;
    }
    const [float] = await classifier.classify(
      { count: 1, values: rows.values.subarray(row * width, (row + 1) * width) },
      { precision: FLOAT_PRECISION, scores: options.scores, firstRow: (options.firstRow ?? 0) + row },
    );
    counts.checked++;
    if (!sameOutcome(answer, float)) counts.caught++;
    answers[row] = { ...answer, ...float };
  }
  return { answers, counts };
}

/** Float answers everything. A rung that is asked for by name still answers, but promises nothing. */
export async function classifySuspended(
  classifier: Pick<Classifier, 'classify'>,
  rows: Rows,
  options: ClassifyOptions,
): Promise<Answer[]> {
  if (!isAudited(options)) {
    const answers = await classifier.classify(rows, options);
    return answers.map((answer) =>
      answer.guarantee === 'statistical' ? { ...answer, guarantee: 'none' } : answer,
    );
  }
  const answers = await classifier.classify(rows, {
    ...options,
    stream: undefined,
    precision: FLOAT_PRECISION,
  });
  return options.stream === undefined
    ? answers
    : answers.map((answer) => ({ ...answer, stream: FLOAT_PRECISION }));
}
