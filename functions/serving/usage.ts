import type { Answer } from '../../core/classify/answer.ts';
import type { Rows } from '../../core/data/rows.ts';
import type { Platform } from '../../durable-objects/platform.ts';
import type { Bindings } from '../http/route.ts';
import { Reporter } from './reporter.ts';
import type { Served } from './versions.ts';

const reporter = new Reporter();

export function noteUsage(
  env: Bindings,
  { name, number, pointer }: Served,
  rows: Rows,
  answers: Answer[],
): void {
  const { counts } = reporter.tallyOf(name, pointer.space, number);
  for (const { precision, guarantee } of answers) {
    const kind = `${precision} ${guarantee}`;
    counts[kind] = (counts[kind] ?? 0) + 1;
  }
  // Another version may take rows of another kind.
  const sampled = pointer.sampleRows > 0 && number === pointer.current && rows.count > 0;
  reporter.schedule(env, sampled && reporter.sample(pointer, rows) ? 'now' : 'usual');
}

/** Sends what this isolate has gathered. */
export function reportUsage(platform: Platform): Promise<void> {
  return reporter.flush(platform);
}
