import type { ComponentChildren, InputHTMLAttributes, VNode } from 'preact';
import { useContext, useId } from 'preact/hooks';
import { BlameContext } from './form.tsx';

interface Labelled {
  /** The parts of the request that it answers for, with spaces between. */
  readonly field: string;
  readonly label: ComponentChildren;
  readonly hint?: ComponentChildren;
}

/** What ties a control to its label, its hint and its fault. */
export interface ControlProps {
  readonly id: string;
  readonly 'data-field': string;
  readonly 'aria-describedby': string;
  readonly 'aria-invalid': boolean;
}

/** A field of a `Form`, around any control. */
export function Field({
  field,
  label,
  hint,
  children,
}: Labelled & { children(control: ControlProps): VNode }): VNode {
  const id = useId();
  const blame = useContext(BlameContext);
  const message = blame?.control === id ? blame.message : undefined;
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {children({
        id,
        'data-field': field,
        'aria-describedby': `${id}-notes`,
        'aria-invalid': Boolean(message),
      })}
      <div id={`${id}-notes`} class="notes">
        {message && (
          <p class="fault" role="alert">
            {message}
          </p>
        )}
        {hint && <p class="hint">{hint}</p>}
      </div>
    </div>
  );
}

interface Edited extends Labelled {
  readonly value: string;
  onChange(value: string): void;
}

interface InputOptions {
  readonly required?: boolean;
  readonly placeholder?: string;
  readonly autocomplete?: string;
  readonly list?: string;
  readonly type?: 'text' | 'number' | 'password';
  readonly min?: number;
  readonly max?: number;
  readonly step?: number | 'any';
}

export function TextField({ field, label, hint, onChange, ...input }: Edited & InputOptions): VNode {
  return (
    <Field {...{ field, label, hint }}>
      {(control) => (
        <input
          {...control}
          {...(input as InputHTMLAttributes)}
          autocapitalize="off"
          spellcheck={false}
          onInput={(event) => onChange(event.currentTarget.value)}
        />
      )}
    </Field>
  );
}

const MOST_LINES = 8;

type AreaOptions = { readonly placeholder?: string; readonly required?: boolean; readonly class?: string };

export function AreaField({ field, label, hint, onChange, ...area }: Edited & AreaOptions): VNode {
  return (
    <Field {...{ field, label, hint }}>
      {(control) => (
        <textarea
          {...control}
          {...area}
          rows={Math.min(MOST_LINES, 2 + area.value.split('\n').length)}
          spellcheck={false}
          onInput={(event) => onChange(event.currentTarget.value)}
        />
      )}
    </Field>
  );
}

export type Choices = readonly (readonly [value: string, title: string])[];

export function ChoiceField({
  value,
  onChange,
  choices,
  required,
  ...labelled
}: Edited & { choices: Choices; required?: boolean }): VNode {
  return (
    <Field {...labelled}>
      {(control) => (
        <select
          {...control}
          required={required}
          value={value}
          onChange={(event) => onChange(event.currentTarget.value)}
        >
          {choices.map(([choice, title]) => (
            <option key={choice} value={choice}>
              {title}
            </option>
          ))}
        </select>
      )}
    </Field>
  );
}

export function Checkbox(props: {
  checked: boolean;
  onChange(checked: boolean): void;
  children: ComponentChildren;
}): VNode {
  return (
    <label class="check">
      <input
        type="checkbox"
        checked={props.checked}
        onChange={(event) => props.onChange(event.currentTarget.checked)}
      />
      <span>{props.children}</span>
    </label>
  );
}
