import { type ComponentChildren, createContext, type VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Fault } from '../fault.ts';
import { Failure } from './states.tsx';

/** A fault that one of the form's fields answers for. */
interface Blame {
  /** The id of that field's control. */
  readonly control: string;
  readonly message: string;
}

export const BlameContext = createContext<Blame | undefined>(undefined);

/** The control that answers for a field, or else for the nearest field around it: `recipe` for `recipe.seed`. */
function controlFor(form: HTMLFormElement, field: string | undefined): HTMLElement | undefined {
  const controls = [...form.querySelectorAll<HTMLElement>('[data-field]')];
  for (let name = field; name; name = /^(.+)[.[]/.exec(name)?.[1]) {
    const wanted = name;
    const control = controls.find(({ dataset }) => dataset.field?.split(' ').includes(wanted));
    if (control) return control;
  }
  return undefined;
}

interface Props {
  /** Of the last submission. */
  readonly fault?: Fault;
  onSubmit(): void;
  /** They follow the fields, and any fault that no field answers for. */
  readonly buttons: ComponentChildren;
  readonly children: ComponentChildren;
}

/** Shows each fault, the browser's or the deployment's, at the field to mend, and moves the focus there. */
export function Form({ fault, onSubmit, buttons, children }: Props): VNode {
  const form = useRef<HTMLFormElement>(null);
  const [blame, setBlame] = useState<Blame>();
  const [general, setGeneral] = useState<Fault>();

  useEffect(() => {
    const control = form.current && controlFor(form.current, fault?.field);
    setBlame(fault && control ? { control: control.id, message: fault.message } : undefined);
    setGeneral(control ? undefined : fault);
  }, [fault]);

  useEffect(() => {
    const control = blame && document.getElementById(blame.control);
    control?.closest('details')?.setAttribute('open', '');
    control?.focus({ preventScroll: true });
    control?.closest('.field')?.scrollIntoView({ block: 'center' });
  }, [blame]);

  const submit = (event: Event): void => {
    event.preventDefault();
    const invalid = form.current?.querySelector<HTMLInputElement>('[data-field]:invalid');
    setGeneral(undefined);
    setBlame(invalid ? { control: invalid.id, message: invalid.validationMessage } : undefined);
    if (!invalid) onSubmit();
  };
  return (
    <form class="stack" noValidate ref={form} onSubmit={submit}>
      <BlameContext.Provider value={blame}>{children}</BlameContext.Provider>
      <Failure fault={general} />
      <p class="row">{buttons}</p>
    </form>
  );
}
