import type { VNode } from 'preact';
import { useRef } from 'preact/hooks';
import type { JobView } from '../../core/api/views.ts';
import { duration, moment } from '../format.ts';
import { hrefOf } from '../place.ts';
import { useAction, useReading } from '../requests.ts';
import { Comparison } from '../schedule/comparison.tsx';
import { Card } from '../ui/card.tsx';
import { Heading } from '../ui/heading.tsx';
import { Failure, Pending, Trouble } from '../ui/states.tsx';
import { isActive, JobState } from './state.tsx';
import { TaskList } from './task-list.tsx';
import { observe, type SeenTask } from './timeline.ts';

const POLL_MS = 400;

function standingOf({ state, progress, tasks, workLeft }: JobView): string {
  if (state === 'queued') return 'Waiting for its turn';
  return [
    `${Math.floor(100 * progress)}%`,
    ...(tasks ? [`${tasks.done} of ${tasks.total} tasks`] : []),
    ...(workLeft ? [`about ${duration(workLeft.cpuSeconds)} of computing left`] : []),
  ].join(' · ');
}

function Outcome({ job: { id, origin, state, model, version, decision, error } }: { job: JobView }): VNode {
  if (state === 'cancelled') return <p>The job was cancelled, and nothing was published.</p>;
  if (state === 'failed') {
    return (
      <div class="notice bad" role="alert">
        <p>{error}</p>
        {origin === 'request' && (
          <a class="button primary" href={hrefOf({ page: 'upload', model, job: id })}>
            Mend and send again
          </a>
        )}
      </div>
    );
  }
  return (
    <div class={decision?.promoted ? 'notice good' : 'notice warn'}>
      <p>
        Version {version}{' '}
        {decision?.promoted
          ? `was published. ${origin === 'schedule' ? decision.reason : ''}`
          : `was held back. ${decision?.reason}`}
      </p>
      <a class="button primary" href={hrefOf({ page: 'report', model, version })}>
        Read the report
      </a>
    </div>
  );
}

export function JobPage({ name, id }: { name: string; id: string }): VNode {
  const seen = useRef<SeenTask[]>([]);
  const cancelling = useAction();
  const reading = useReading(
    async (client) => {
      const job = await client.getJob(id);
      seen.current = observe(seen.current, job.running ?? []);
      return job;
    },
    (job) => (isActive(job) ? POLL_MS : undefined),
  );
  const job = reading.data;
  if (!job) return <Pending of={reading} />;

  const cancel = (): Promise<void> => cancelling.run((client) => client.cancelJob(id));
  const running = seen.current.filter((task) => task.running);
  const earlier = seen.current.filter((task) => !task.running).reverse();
  const took = job.endedAt && duration((Date.parse(job.endedAt) - Date.parse(job.createdAt)) / 1000);
  return (
    <div class="stack narrow">
      <Heading
        title={`Job for ${name}`}
        note={`Submitted ${moment(job.createdAt)}${took ? `, ended after ${took}` : ''}`}
      >
        <a class="button" href={hrefOf({ page: 'versions', model: name })}>
          All versions
        </a>
        {isActive(job) && (
          <button type="button" class="danger" onClick={cancel}>
            Cancel job
          </button>
        )}
      </Heading>
      <Trouble of={reading} />
      <Failure fault={cancelling.fault} />
      <div class="card">
        <p class="row">
          <span role="status">
            <JobState job={job} />
          </span>
          {isActive(job) && standingOf(job)}
        </p>
        {isActive(job) ? <progress value={job.progress} aria-label="The whole job" /> : <Outcome job={job} />}
      </div>
      {job.decision?.current && (
        <Card title="Against the version before">
          <Comparison decision={job.decision} />
        </Card>
      )}
      {isActive(job) && (
        <Card title="Running now" hint="The job goes on if you leave this page.">
          {running.length > 0 ? <TaskList tasks={running} /> : <p class="hint">No task at this moment.</p>}
        </Card>
      )}
      {earlier.length > 0 && (
        <Card title="Seen earlier" hint="Newest first. Brief tasks pass unseen.">
          <TaskList tasks={earlier} />
        </Card>
      )}
    </div>
  );
}
