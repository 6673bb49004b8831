import type { AnswerCount } from '../../core/api/views.ts';
import { timeOf } from '../time.ts';
import { type Context, modelNamed } from './tables.ts';

const HOUR_MS = 3_600_000;
/** A row is rewritten whole, so it keeps the marks of this many isolates at most. */
const MOST_MARKS = 64;

/** Tells one usage report from all others. An isolate's sequence only rises. */
export interface Mark {
  readonly reporter: string;
  readonly sequence: number;
}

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
  /** By reporter, the sequence of its last report that was added here. */
  readonly marks: string;
}

function plus(stored: string | null | undefined, more: ArrayLike<number>): number[] {
  const before: number[] = JSON.parse(stored ?? '[]');
  return Array.from(more, (count, bin) => count + (before[bin] ?? 0));
}

/** Gives whether the row had room for the report's mark. */
export function addTraffic(
  context: Context,
  model: string,
  version: number,
  traffic: Traffic,
  mark: Mark,
): boolean {
  const key = [model, Math.floor(Date.now() / HOUR_MS) * HOUR_MS, version];
  const row = context
    .query<TrafficRow>('SELECT * FROM traffic WHERE model = ? AND hour = ? AND version = ?', ...key)
    .at(0);
  const counts: Traffic['counts'] = JSON.parse(row?.counts ?? '{}');
  for (const [kind, count] of Object.entries(traffic.counts)) counts[kind] = (counts[kind] ?? 0) + count;
  const inputs = traffic.inputs ? JSON.stringify(plus(row?.inputs, traffic.inputs)) : (row?.inputs ?? null);
  const marks: Record<string, number> = JSON.parse(row?.marks ?? '{}');
  const hasRoom = Object.hasOwn(marks, mark.reporter) || Object.keys(marks).length < MOST_MARKS;
  if (hasRoom) marks[mark.reporter] = mark.sequence;
  context.query(
    `INSERT INTO traffic VALUES (?, ?, ?, ?, ?, ?)
     ON CONFLICT DO UPDATE SET counts = excluded.counts, inputs = excluded.inputs, marks = excluded.marks`,
    ...[...key, JSON.stringify(counts), inputs, JSON.stringify(marks)],
  );
  return hasRoom;
}

/** Whether the model's traffic since that time bears this mark, or a later one of the same isolate. */
export function isMarked(
  context: Context,
  model: string,
  since: number,
  { reporter, sequence }: Mark,
): boolean {
  const sql = 'SELECT 1 FROM traffic WHERE model = ? AND hour >= ? AND json_extract(marks, ?) >= ? LIMIT 1';
  return context.query(sql, model, since - HOUR_MS, `$."${reporter}"`, sequence).length > 0;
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
