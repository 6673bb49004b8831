import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Field } from './field.tsx';
import { droppedFrom, type Picked, pickedFrom } from './picked-files.ts';

interface Props {
  readonly field: string;
  readonly title: string;
  readonly hint: string;
  /** `folder` has the browser ask for one. Any kind takes a dropped one. */
  readonly takes: 'file' | 'files' | 'folder';
  onFiles(picked: Promise<Picked[]>): void;
}

/** A real file input, so that it works by keyboard and touch, which also takes what is dropped on it. */
export function FileDrop({ field, title, hint, takes, onFiles }: Props): VNode {
  const [over, setOver] = useState(false);
  const label = (
    <>
      <strong>{title}</strong>
      <span class="hint">{hint}</span>
    </>
  );
  return (
    // biome-ignore lint/a11y/noStaticElementInteractions: the input inside does the same by keyboard.
    <div
      class={over ? 'drop over' : 'drop'}
      onDragOver={(event) => {
        event.preventDefault();
        setOver(true);
      }}
      onDragLeave={() => setOver(false)}
      onDrop={(event) => {
        event.preventDefault();
        setOver(false);
        if (event.dataTransfer?.files.length) onFiles(droppedFrom(event.dataTransfer));
      }}
    >
      <Field field={field} label={label}>
        {(control) => (
          <input
            {...control}
            {...(takes === 'folder' && { webkitdirectory: true })}
            class="unseen"
            type="file"
            multiple={takes === 'files'}
            onChange={({ currentTarget }) => {
              if (currentTarget.files?.length) onFiles(Promise.resolve(pickedFrom(currentTarget.files)));
              // Otherwise choosing the same file again would not count as a change.
              currentTarget.value = '';
            }}
          />
        )}
      </Field>
    </div>
  );
}
