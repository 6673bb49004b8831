import type { VNode } from 'preact';
import type { JobView } from '../../core/api/views.ts';

const TONES: Record<JobView['state'], string> = {
  queued: 'warn',
  running: 'warn',
  succeeded: 'good',
  failed: 'bad',
  cancelled: '',
};

export function isActive({ state }: JobView): boolean {
  return state === 'queued' || state === 'running';
}

export function JobState({ job }: { job: JobView }): VNode {
  return <span class={`badge ${TONES[job.state]}`}>{job.state}</span>;
}
