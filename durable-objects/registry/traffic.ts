import type { AnswerCount } from '../../core/api/views.ts';
import { timeOf } from '../time.ts';
import { type Context, modelNamed } from './tables.ts';

const HOUR_MS = 3_600_000;

/** What one version has answered. */
export interface Traffic {
  /** Answers, by their precision and guarantee with a space between. */
  readonly counts: Record<string, number>;
  /** The inputs' histograms, when the version has a profile to count them by. */
  readonly inputs?: Uint32Array;
}

interface TrafficRow {
  readonly hour: number;
  readonly version: number;
  readonly counts: string;
  readonly inputs: string | null;
}

function plus(stored: string | null | undefined, more: ArrayLike<number>): number[] {
  const before: number[] = JSON.parse(stored ?? '[]');
  return Array.from(more, (count, bin) => count + (before[bin] ?? 0));
}

export function addTraffic(context: Context, model: string, version: number, traffic: Traffic): void {
  const key = [model, Math.floor(Date.now() / HOUR_MS) * HOUR_MS, version];
  const row = context
    .query<TrafficRow>('SELECT * FROM traffic WHERE model = ? AND hour = ? AND version = ?', ...key)
    .at(0);
  const counts: Traffic['counts'] = JSON.parse(row?.counts ?? '{}');
  for (const [kind, count] of Object.entries(traffic.counts)) counts[kind] = (counts[kind] ?? 0) + count;
  const inputs = traffic.inputs ? JSON.stringify(plus(row?.inputs, traffic.inputs)) : (row?.inputs ?? null);
  context.query(
    `INSERT INTO traffic VALUES (?, ?, ?, ?, ?)
     ON CONFLICT DO UPDATE SET counts = excluded.counts, inputs = excluded.inputs`,
    ...[...key, JSON.stringify(counts), inputs],
  );
}

function trafficOfLast(context: Context, name: string, hours: number): TrafficRow[] {
  modelNamed(context, name);
  return context.query<TrafficRow>(
    'SELECT * FROM traffic WHERE model = ? AND hour > ? ORDER BY hour, version',
    ...[name, Date.now() - hours * HOUR_MS],
  );
}

export function countAnswers(context: Context, name: string, hours: number): AnswerCount[] {
  return trafficOfLast(context, name, hours).flatMap(({ hour, version, counts }) =>
    Object.entries<number>(JSON.parse(counts))
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([kind, count]) => {
        const [precision, guarantee] = kind.split(' ');
        return { hour: timeOf(hour), version, precision, guarantee, count };
      }),
  );
}

/** The sum of one version's histograms of inputs. */
export function countInputs(context: Context, name: string, version: number, hours: number): number[] {
  return trafficOfLast(context, name, hours)
    .filter((row) => row.version === version && row.inputs)
    .reduce(
      (sum: number[], { inputs }) => (sum.length > 0 ? plus(inputs, sum) : JSON.parse(inputs ?? '[]')),
      [],
    );
}
