import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { VersionDescription } from '../../library/client.ts';
import type { Job } from '../../library/job.ts';
import type { Fault } from '../fault.ts';
import { go } from '../place.ts';
import { useAction } from '../requests.ts';
import { Card } from '../ui/card.tsx';
import { AreaField, TextField } from '../ui/field.tsx';
import { FileDrop } from '../ui/file-drop.tsx';
import { Form } from '../ui/form.tsx';
import type { Picked } from '../ui/picked-files.ts';
import { type Draft, withFiles, withoutChangedFiles } from './draft.ts';
import { FileList } from './file-list.tsx';
import { gather } from './gather.ts';
import { GoalChoice, GuaranteeChoice } from './goal.tsx';
import { Preview } from './preview.tsx';
import { Reuse } from './reuse.tsx';
import { type Chosen, ROLES, roleOf } from './roles.ts';
import { checkNothingLost, jobOf, send } from './send.ts';
import { bound, Classes, Decision, type Editing, PictureSize, Scaling } from './setup.tsx';

interface Props {
  readonly start: Draft;
  /** Why the job that `start` made has failed. */
  readonly fault?: Fault;
  /** The current version of the model that the draft names, if there is one. */
  readonly current?: VersionDescription;
  onName(name: string): void;
}

let chosenFiles = 0;

export function UploadForm({ start, fault, current, onName }: Props): VNode {
  const [draft, show] = useState(start);
  // Reading files takes time, in which more may be typed or added.
  const latest = useRef(draft);
  const change = (changed: Partial<Draft>): void => {
    latest.current = { ...latest.current, ...changed };
    show(latest.current);
    onName(latest.current.name);
  };
  const action = useAction(fault);
  const hasShownRest = useRef(false);
  const adding = useRef(Promise.resolve());
  const add = (chosenOf: () => Promise<readonly Chosen[]>): void => {
    adding.current = adding.current.then(() =>
      action.run(async () => {
        const added = await chosenOf();
        change(await withoutChangedFiles(latest.current));
        change(await withFiles(latest.current, added));
      }),
    );
  };
  const addPicked = (picked: Promise<Picked[]>): void =>
    add(async () =>
      (await gather(await picked)).map((file) => ({
        id: String(++chosenFiles),
        file,
        role: roleOf(file.name),
      })),
    );

  const submit = (): Promise<void> =>
    adding.current.then(() =>
      action.run(async (client) => {
        const checkFiles = async (): Promise<void> => {
          change(await withoutChangedFiles(latest.current));
          checkNothingLost(latest.current);
        };
        await checkFiles();
        try {
          go(await send(client, latest.current, current));
        } catch (error) {
          // To `fetch`, a file that changes while it is sent looks like a dead server.
          await checkFiles();
          throw error;
        }
      }),
    );

  const { files, settings, lost, name, isNamed } = draft;
  const editing: Editing = {
    settings,
    onChange: (changed) => change({ settings: { ...latest.current.settings, ...changed } }),
  };
  const has = (wanted: Chosen['role']): boolean => files.some(({ role }) => role === wanted);
  const unclaimed = Object.keys(ROLES).filter(
    (role) => !files.some((each) => each.role === role) && role !== 'recipe',
  );
  const shown = JSON.stringify([
    files.map(({ id, role }) => id + role),
    settings,
    draft.reusesRecipe && current?.writtenRecipe,
  ]);
  // It opens when a recipe brings more than the fields show, and does not close as that is deleted.
  hasShownRest.current ||= settings.rest !== '';
  const button = (
    <button type="submit" class="primary" aria-disabled={action.busy}>
      {action.busy ? 'Working …' : has('bundle') ? 'Publish' : 'Quantize'}
    </button>
  );
  return (
    <Form fault={action.fault} onSubmit={submit} buttons={button}>
      <Card
        title="Files"
        hint="Calibration data is a few hundred typical inputs, which the smaller model is fitted to. Evaluation data is other inputs, best with labels, which it is measured on."
      >
        <div class="drops">
          <FileDrop
            field={`files ${unclaimed.join(' ')}`}
            title="Drop files here, or choose them"
            hint="An ONNX model; pictures, a zip, CSV, JSON or NumPy; a tokenizer.json"
            takes="files"
            onFiles={addPicked}
          />
          <FileDrop
            field="folder"
            title="Choose a folder"
            hint="Of pictures, or from Hugging Face"
            takes="folder"
            onFiles={addPicked}
          />
        </div>
        {files.length > 0 && (
          <FileList
            files={files}
            onRole={(chosen) => add(async () => [chosen])}
            onRemove={(removed) => change({ files: files.filter((each) => each !== removed) })}
          />
        )}
        {lost.map((each) => (
          <div key={each.name + each.role} class="notice warn">
            <p>Add {each.name} again.</p>
            <button type="button" onClick={() => change({ lost: lost.filter((other) => other !== each) })}>
              Go on without {each.name}
            </button>
          </div>
        ))}
        {!isNamed && (
          <TextField
            field="name"
            label="Name"
            hint="It goes in the endpoint’s address: letters, digits, dots, dashes and underscores."
            required
            value={name}
            onChange={(typed) => change({ name: typed })}
          />
        )}
        {current && <Reuse {...{ current, draft }} onChange={change} />}
      </Card>
      {has('bundle') ? (
        <p class="notice">A bundle is served as it is. Its proofs rest on the word of whoever made it.</p>
      ) : (
        <>
          <Card title="Set-up" hint="What the model expects. All of it is optional.">
            <Scaling {...editing} />
            <PictureSize {...editing} />
            <Classes {...editing} />
            <Decision {...editing} />
          </Card>
          <Card title="As the model will see it" hint="Read here in the browser; nothing is sent yet.">
            <div class="stack" role="status">
              {has('model') ? (
                <Preview key={shown} jobOf={() => jobOf(draft, current) as Job} />
              ) : (
                <p class="hint">
                  Add the model’s file and some data to see a few rows, with the model’s answers.
                </p>
              )}
            </div>
          </Card>
          <Card title="What to make">
            <GuaranteeChoice {...editing} />
            <GoalChoice {...editing} />
            <details open={hasShownRest.current || undefined}>
              <summary>More settings</summary>
              <AreaField
                field="recipe"
                label="The rest of the recipe, as JSON"
                placeholder={'{"method": "adaround", "ladder": [4, 8]}'}
                {...bound(editing, 'rest')}
              />
            </details>
          </Card>
        </>
      )}
    </Form>
  );
}
