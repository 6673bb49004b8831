import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { failure } from '../../library/transport.ts';
import { type Fault, faultOf } from '../fault.ts';
import { live, useReading } from '../requests.ts';
import { Heading } from '../ui/heading.tsx';
import { Pending } from '../ui/states.tsx';
import { type Draft, keptDraft } from './draft.ts';
import { UploadForm } from './form.tsx';
import { currentOf } from './send.ts';
import { NO_SETTINGS, settingsOf } from './settings.ts';

interface Start {
  readonly draft: Draft;
  readonly fault?: Fault;
}

function Editor({ draft, fault }: Start): VNode {
  const [name, setName] = useState(draft.name);
  const { data, reload } = useReading(
    async (client) => ({ name, current: await currentOf(client, name) }),
    live,
  );
  const read = useRef(name);
  useEffect(() => {
    if (read.current !== name) reload();
    read.current = name;
  }, [name, reload]);
  return (
    <UploadForm
      start={draft}
      fault={fault}
      current={data?.name === name ? data.current : undefined}
      onName={setName}
    />
  );
}

/** With a `job`, the form is as that was sent, and shows why it failed. */
export function UploadPage({ model, job }: { model?: string; job?: string }): VNode {
  const reading = useReading(async (client): Promise<Start> => {
    const fault = job ? faultOf(failure(await client.getJob(job))) : undefined;
    const kept = job && keptDraft(job);
    if (kept) return { draft: kept, fault };
    const written = model && (await currentOf(client, model))?.writtenRecipe;
    const settings = written ? settingsOf(written) : NO_SETTINGS;
    return {
      draft: {
        name: model ?? '',
        isNamed: Boolean(model),
        files: [],
        lost: [],
        settings,
        reusesFiles: true,
        reusesRecipe: !model,
      },
      fault,
    };
  });
  return (
    <div class="stack narrow">
      <Heading title={job ? 'Mend and send again' : model ? `New version of ${model}` : 'New model'} />
      {reading.data ? <Editor {...reading.data} /> : <Pending of={reading} />}
    </div>
  );
}
