import type { JobView } from '../../core/api/views.ts';
import { SurequantError } from '../../core/errors.ts';
import type { Host, ObjectState } from '../host.ts';

export interface ModelRow {
  readonly name: string;
  readonly space: string;
  readonly current: number | null;
  readonly lastVersion: number;
  /** The sequence number of the newest job whose version became current. */
  readonly newestPromotedJob: number;
  readonly schedule: string | null;
  readonly dueAt: number | null;
  readonly lastRun: string | null;
  /** Tells whether anything has changed since. */
  readonly lastRunInputs: string | null;
  readonly sampleRows: number;
  /** Rises when a run has used the sample, and when its rows no longer stand for the traffic. */
  readonly samplePeriod: number;
  /** Rises with each change of the current version, the schedule or the sample's size. */
  readonly revision: number;
  /** How many runs have started a job. */
  readonly runs: number;
  /** A suspension calls for a run at once and, should that not end it, another when the sample is full. */
  readonly runOwed: 'now' | 'when full' | null;
}

export interface VersionRow {
  readonly version: number;
  readonly blob: string;
  /** As the user sent them, even if the version was calibrated on live inputs. */
  readonly sources: string;
  /** Every blob that the version needs. */
  readonly keys: string;
  readonly width: number;
  /** Stands for whatever else gives a row's numbers their meaning, such as a table's categories. */
  readonly front: string;
  readonly wasCurrent: 0 | 1;
  readonly schedule: string | null;
  readonly view: string;
}

export interface JobRow {
  readonly sequence: number;
  readonly id: string;
  readonly model: string;
  readonly origin: JobView['origin'];
  readonly state: JobView['state'];
  /** A scheduled job has neither until it starts. */
  readonly plan: string | null;
  readonly sources: string | null;
  /** The last staged upload that `sources` includes. */
  readonly stagedUntil: number;
  /** The version that a scheduled job must match. */
  readonly baseline: number | null;
  readonly attempts: number;
  readonly progress: number;
  readonly version: number | null;
  readonly decision: string | null;
  readonly error: string | null;
  readonly code: string | null;
  readonly field: string | null;
  readonly createdAt: number;
  readonly endedAt: number | null;
}

/** What each of the registry's operations works on. */
export interface Context extends ObjectState {
  readonly host: Host;
  /** The latest write of the outbox; the next waits for it. */
  publishing: Promise<unknown>;
  /** The latest deletion of blobs; an upload waits for it. */
  deleting: Promise<unknown>;
  failures: number;
  /** When each isolate last reported its usage. */
  readonly reporters: Map<string, number>;
}

export function findModel(context: Context, name: string): ModelRow | undefined {
  return context.query<ModelRow>('SELECT * FROM models WHERE name = ?', name).at(0);
}

/** An upload reserves its name with a row, but the model exists only once a job has been accepted. */
export const MODEL_EXISTS = '(current IS NOT NULL OR name IN (SELECT model FROM jobs WHERE model = name))';

export function modelNamed(context: Context, name: string): ModelRow {
  const [model] = context.query<ModelRow>(`SELECT * FROM models WHERE name = ? AND ${MODEL_EXISTS}`, name);
  if (!model)
    throw new SurequantError('not_found', `There is no model named "${name}"; submit a job to create it.`);
  return model;
}

export function findVersion(context: Context, model: string, version: number | null): VersionRow | undefined {
  return context
    .query<VersionRow>('SELECT * FROM versions WHERE model = ? AND version = ?', model, version)
    .at(0);
}

export function findJob(context: Context, id: string): JobRow | undefined {
  return context.query<JobRow>('SELECT * FROM jobs WHERE id = ?', id).at(0);
}

export function hasUnfinishedJob(context: Context, model: string): boolean {
  return context.query('SELECT 1 FROM jobs WHERE model = ? AND endedAt IS NULL', model).length > 0;
}

export function suspendedVersions(context: Context, model: string): number[] {
  return context
    .query<{ version: number }>(
      'SELECT version FROM audits WHERE model = ? AND suspendedAt IS NOT NULL',
      model,
    )
    .map(({ version }) => version);
}
