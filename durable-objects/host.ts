import type { ErrorCode } from '../core/errors.ts';
import type { Ref } from '../core/store/store.ts';
import type { StepOutcome } from '../core/tasks/schedule.ts';
import type { ShardKind, TaskSpec } from '../core/tasks/task.ts';
import type { Settings } from './settings.ts';

/** R2, or what stands in for it. Any call may fail. */
export interface Bucket {
  get(key: string): Promise<Uint8Array | undefined>;
  put(key: string, bytes: Uint8Array): Promise<void>;
  delete(keys: string[]): Promise<void>;
  /** One page, which may be short or empty even when `cursor` says that more follow. */
  list(prefix: string, cursor?: string): Promise<{ keys: string[]; cursor?: string }>;
}

export type SqlValue = string | number | null | Uint8Array;

/** One object's private database and alarm. */
export interface ObjectState {
  query<Row>(sql: string, ...parameters: SqlValue[]): Row[];
  transaction<T>(change: () => T): T;
  /** Has the object's `alarm` called at least once, this soon or sooner. Two calls never overlap. */
  wakeIn(milliseconds: number): void;
  /** Drops the database and the alarm. */
  erase(): Promise<void>;
}

export interface Alarmed {
  alarm(): Promise<void>;
}

export interface Failure {
  readonly code: ErrorCode | 'internal';
  readonly error: string;
  /** The part of the request to mend, where one is at fault. */
  readonly field?: string;
}

export interface JobOrder {
  readonly id: string;
  /** The part of the bucket that holds the model's blobs. */
  readonly space: string;
  readonly plan: Ref<readonly TaskSpec[]>;
}

export type JobEnding =
  { readonly result: string } | { readonly failure: Failure; readonly progress: number };

export interface ShardAddress {
  readonly job: string;
  readonly kind: ShardKind;
  readonly slot: number;
}

export type StepReport = { readonly task: string } & ({ outcome: StepOutcome } | { failure: Failure });

export type Assignment = { readonly space: string; readonly task: TaskSpec } | 'idle' | 'ended';

/** What the objects ask of each other. Any message may be delivered twice. */
export interface Peers {
  readonly registry: {
    finishJob(id: string, ending: JobEnding): Promise<void>;
    replanJob(id: string): Promise<JobOrder['plan'] | undefined>;
  };
  coordinator(job: string): {
    start(order: JobOrder): Promise<void>;
    cancel(): Promise<void>;
    exchange(shard: ShardAddress, report?: StepReport): Promise<Assignment>;
  };
  shard(address: ShardAddress): { wake(address: ShardAddress): Promise<void> };
}

/** All that an object needs of Cloudflare or Deno. */
export interface Host extends Peers {
  readonly settings: Settings;
  readonly bucket: Bucket;
}

export function shardName({ job, kind, slot }: ShardAddress): string {
  return `${job}.${kind}.${slot}`;
}
