import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { ModelView } from '../../core/api/views.ts';
import { count, whole } from '../format.ts';
import { useAction } from '../requests.ts';
import { TextField } from '../ui/field.tsx';
import { Form } from '../ui/form.tsx';

const PRESETS = { Hourly: '0 * * * *', Daily: '0 3 * * *', Weekly: '0 3 * * 1', Never: '' };
const MAX_SAMPLE_ROWS = 8192;

interface Fields {
  readonly schedule: string;
  readonly sample: string;
}

function fieldsOf({ schedule, sampleRows }: ModelView): Fields {
  return { schedule: schedule ?? '', sample: String(sampleRows) };
}

/** Follows the model until it is edited. A change made elsewhere after that is a conflict, and is never overwritten unseen. */
export function ScheduleForm({ model }: { model: ModelView }): VNode {
  const [edit, setEdit] = useState<{ base: ModelView; fields: Fields }>();
  const [saved, setSaved] = useState<ModelView>();
  const action = useAction();
  const fields = edit?.fields ?? fieldsOf(model);
  const change = (changed: Partial<Fields>): void =>
    setEdit({ base: edit?.base ?? model, fields: { ...fields, ...changed } });
  const isOvertaken =
    edit !== undefined &&
    (edit.base.schedule !== model.schedule || edit.base.sampleRows !== model.sampleRows);

  const save = (): Promise<void> =>
    action.run(async (client) => {
      const sampleRows = Number(fields.sample);
      const losing = model.sampledRows - sampleRows;
      if (
        losing > 0 &&
        !isOvertaken &&
        !confirm(`This deletes ${count(losing, 'live input')} from the sample. Go on?`)
      )
        return;
      const { revision } = isOvertaken ? edit.base : model;
      setSaved(
        await client.changeModel(model.name, {
          schedule: fields.schedule.trim() || null,
          sampleRows,
          revision,
        }),
      );
      setEdit(undefined);
    });

  const buttons = (
    <>
      <button type="submit" class="primary" aria-disabled={action.busy}>
        Save
      </button>
      <span role="status">{!edit && saved?.revision === model.revision && 'Saved.'}</span>
    </>
  );
  return (
    <Form
      fault={isOvertaken || action.fault?.code !== 'conflict' ? action.fault : undefined}
      onSubmit={save}
      buttons={buttons}
    >
      <TextField
        field="schedule"
        label="Cron expression"
        hint="Minute, hour, day, month and weekday, in UTC."
        placeholder="No schedule"
        value={fields.schedule}
        onChange={(schedule) => change({ schedule })}
      />
      <p class="row">
        {Object.entries(PRESETS).map(([title, schedule]) => (
          <button key={title} type="button" onClick={() => change({ schedule })}>
            {title}
          </button>
        ))}
      </p>
      <TextField
        field="sampleRows"
        label="Live inputs to keep"
        hint={`A random sample of what your programs send, to fit the next version to; 0 keeps none. It holds ${count(model.sampledRows, 'row')}, ${whole(model.freshRows)} of them since the last run.`}
        type="number"
        min={0}
        max={MAX_SAMPLE_ROWS}
        required
        value={fields.sample}
        onChange={(sample) => change({ sample })}
      />
      {isOvertaken && (
        <div class="notice warn stack" role="status">
          <p>
            This was changed elsewhere meanwhile: the schedule is now{' '}
            {model.schedule === null ? 'none' : `“${model.schedule}”`}, and up to{' '}
            {count(model.sampleRows, 'live input')} are kept.
          </p>
          <p class="row">
            {' '}
            <button type="button" onClick={() => setEdit(undefined)}>
              Take those values
            </button>
            <button type="button" onClick={() => setEdit({ base: model, fields })}>
              Keep mine
            </button>
          </p>
        </div>
      )}
    </Form>
  );
}
