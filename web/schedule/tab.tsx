import type { VNode } from 'preact';
import type { JobView, ModelView } from '../../core/api/views.ts';
import { moment } from '../format.ts';
import { JobState } from '../job/state.tsx';
import { hrefOf } from '../place.ts';
import { useAction } from '../requests.ts';
import { Card } from '../ui/card.tsx';
import { Failure } from '../ui/states.tsx';
import { Comparison } from './comparison.tsx';
import { ScheduleForm } from './form.tsx';

const SHOWN_RUNS = 5;

function Run({ job }: { job: JobView }): VNode {
  const { id, model, createdAt, version, decision, error } = job;
  return (
    <li>
      <p class="row">
        <a href={hrefOf({ page: 'job', model, job: id })}>Run of {moment(createdAt)}</a>
        {decision ? (
          <span class={decision.promoted ? 'badge good' : 'badge warn'}>
            version {version} {decision.promoted ? 'promoted' : 'held back'}
          </span>
        ) : (
          <JobState job={job} />
        )}
      </p>
      <p>{decision?.reason ?? error}</p>
      {decision && <Comparison decision={decision} />}
    </li>
  );
}

export function ScheduleTab({ model, jobs }: { model: ModelView; jobs: readonly JobView[] }): VNode {
  const { name, nextRunAt, lastRun, staged } = model;
  const running = useAction();
  const runs = jobs.filter(({ origin }) => origin === 'schedule').slice(0, SHOWN_RUNS);
  return (
    <div class="pair trial">
      <Card
        title="Re-quantize on a schedule"
        hint="A run fits a new version to the live inputs, or to staged files, and serves it only if it is no worse."
      >
        <ScheduleForm model={model} />
      </Card>
      <Card title="Runs">
        <div class="stack" role="status">
          <p>{nextRunAt ? `Next run: ${moment(nextRunAt)}, your time.` : 'No run is scheduled.'}</p>
          {lastRun && (
            <p>
              Last run: {moment(lastRun.at)}. {lastRun.job ? '' : 'It started no job.'} {lastRun.reason}
            </p>
          )}
          {staged.length > 0 && <p>Staged for the next run: {staged.join(', ')}.</p>}
        </div>
        <Failure fault={running.fault} />
        <p>
          <button
            type="button"
            aria-disabled={running.busy}
            onClick={() => running.run((client) => client.runNow(name))}
          >
            Run now
          </button>
        </p>
        {runs.length > 0 && (
          <ol class="steps">
            {runs.map((job) => (
              <Run key={job.id} job={job} />
            ))}
          </ol>
        )}
      </Card>
    </div>
  );
}
