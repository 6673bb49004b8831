import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { ModelView } from '../../core/api/views.ts';
import { count, moment } from '../format.ts';
import { hrefOf } from '../place.ts';
import { useAction } from '../requests.ts';
import { Card } from '../ui/card.tsx';
import { Form } from '../ui/form.tsx';
import { Failure } from '../ui/states.tsx';
import { Traffic } from './traffic.tsx';

const PRESETS = { Hourly: '0 * * * *', Daily: '0 3 * * *', Weekly: '0 3 * * 1', Never: '' };

export function ScheduleTab({ model, onChange }: { model: ModelView; onChange(): void }): VNode {
  const { name, nextRunAt, lastRun, staged, sampledRows } = model;
  const [schedule, setSchedule] = useState(model.schedule ?? '');
  const [sample, setSample] = useState(String(model.sampleRows));
  const [saved, setSaved] = useState(false);
  const { run, error } = useAction();

  const save = (): Promise<void> =>
    run(async (client) => {
      setSaved(false);
      await client.changeModel(name, { schedule: schedule.trim() || null, sampleRows: Number(sample) });
      setSaved(true);
      onChange();
    });
  const unchanged = schedule.trim() === (model.schedule ?? '') && Number(sample) === model.sampleRows;

  return (
    <div class="pair">
      <Card
        title="Re-quantize on a schedule"
        hint="A run starts a job when there are new live inputs or staged files, and serves the result only if it is no worse."
      >
        <Form onSubmit={save}>
          <label class="field">
            Cron expression
            <input
              value={schedule}
              placeholder="No schedule"
              onInput={(event) => setSchedule(event.currentTarget.value)}
            />
            <span class="hint">Minute, hour, day, month and weekday, in UTC.</span>
          </label>
          <p class="row">
            {Object.entries(PRESETS).map(([title, cron]) => (
              <button key={title} type="button" onClick={() => setSchedule(cron)}>
                {title}
              </button>
            ))}
          </p>
          <label class="field">
            Live inputs to keep
            <input
              type="number"
              min={0}
              required
              value={sample}
              onInput={(event) => setSample(event.currentTarget.value)}
            />
            <span class="hint">
              A random sample, to calibrate on; 0 deletes it. It holds {count(sampledRows, 'row')}.
            </span>
          </label>
          <Failure error={error} />
          <p class="row">
            <button type="submit" class="primary">
              Save
            </button>
            <button type="button" onClick={() => run((client) => client.runNow(name).then(onChange))}>
              Run now
            </button>
            <span role="status">{saved && unchanged && 'Saved.'}</span>
          </p>
        </Form>
        <div class="hint" role="status">
          <p>{nextRunAt ? `Next run: ${moment(nextRunAt)}, your time.` : 'No run is scheduled.'}</p>
          {lastRun && (
            <p>
              Last run: {moment(lastRun.at)}. {lastRun.reason}{' '}
              {lastRun.job && (
                <a href={hrefOf({ page: 'job', model: name, job: lastRun.job })}>See its job</a>
              )}
            </p>
          )}
          {staged.length > 0 && <p>Staged for the next run: {staged.join(', ')}.</p>}
        </div>
      </Card>
      <Card
        title="Answers in the last day"
        hint="A growing share of float32 means that inputs have drifted from the calibration data."
      >
        <Traffic model={model} />
      </Card>
    </div>
  );
}
