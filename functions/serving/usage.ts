import type { AuditCounts } from '../../core/certify/audit/bound.ts';
import { coinFrom } from '../../core/certify/audit/coin.ts';
import { joinStretches, NO_STRETCH, stretchOf } from '../../core/certify/audit/detector.ts';
import type { Answer, ClassifyOptions } from '../../core/classify/answer.ts';
import type { Rows } from '../../core/data/rows.ts';
import { countRows } from '../../core/drift/measures.ts';
import { BINS } from '../../core/drift/profile.ts';
import {
  type AuditTerms,
  auditTermsOf,
  classifyAudited,
  classifySuspended,
  isAudited,
} from '../../core/pipeline/audited.ts';
import type { Platform } from '../../durable-objects/platform.ts';
import type { Bindings } from '../http/route.ts';
import { Reporter, type Tally } from './reporter.ts';
import type { Served } from './versions.ts';

const secretCoin = coinFrom((words) => crypto.getRandomValues(words));
const reporter = new Reporter();

function noteAudit(tally: Tally, { rate, share }: AuditTerms, rows: number, counts: AuditCounts): void {
  tally.audit ??= { unchecked: 0, checked: 0, caught: 0, stretch: NO_STRETCH };
  const { audit } = tally;
  audit.unchecked += counts.unchecked;
  audit.checked += counts.checked;
  audit.caught += counts.caught;
  audit.stretch = joinStretches(audit.stretch, stretchOf(rows, counts.caught, rate, share));
}

async function answer(
  { number, pointer, version, classifier }: Served,
  rows: Rows,
  options: ClassifyOptions,
): Promise<{ answers: Answer[]; terms?: AuditTerms; counts?: AuditCounts }> {
  const terms = auditTermsOf(version);
  if (pointer.suspended?.includes(number))
    return { answers: await classifySuspended(classifier, rows, options) };
  if (!terms || !isAudited(options)) return { answers: await classifier.classify(rows, options) };
  return { terms, ...(await classifyAudited(classifier, rows, options, terms.share, secretCoin)) };
}

/** Classifies rows under the version's audit, and notes them for the registry, which it never waits for. */
export async function classifyServed(
  env: Bindings,
  served: Served,
  rows: Rows,
  options: ClassifyOptions,
): Promise<Answer[]> {
  const { answers, terms, counts } = await answer(served, rows, options);
  const { name, number, pointer } = served;
  const tally = reporter.tallyOf(name, pointer.space, number);
  for (const { precision, guarantee } of answers) {
    const kind = `${precision} ${guarantee}`;
    tally.counts[kind] = (tally.counts[kind] ?? 0) + 1;
  }
  const { profile } = served.version;
  if (profile) {
    tally.inputs ??= new Uint32Array(BINS * profile.spreads.length);
    countRows(profile, rows, tally.inputs);
  }
  if (terms && counts) noteAudit(tally, terms, rows.count, counts);
  // Another version may take rows of another kind.
  const sampled = pointer.sampleRows > 0 && number === pointer.current && rows.count > 0;
  const crowded = sampled && reporter.sample(pointer, rows);
  reporter.schedule(env, crowded ? 'now' : counts?.caught ? 'soon' : 'usual');
  return answers;
}

/** Sends what this isolate has gathered. */
export function reportUsage(platform: Platform): Promise<void> {
  return reporter.flush(platform);
}
