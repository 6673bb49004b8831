import type { VNode } from 'preact';
import type { FilePart } from '../../core/pipeline/version.ts';
import type { VersionDescription } from '../../library/client.ts';
import { listed } from '../format.ts';
import { Checkbox } from '../ui/field.tsx';
import type { Draft } from './draft.ts';
import { ROLES } from './roles.ts';

interface Props {
  readonly current: VersionDescription;
  readonly draft: Draft;
  onChange(changed: Partial<Draft>): void;
}

/** What a job for a name that is serving may take from its current version. */
export function Reuse({ current: { version, files, writtenRecipe }, draft, onChange }: Props): VNode {
  const parts = (Object.keys(files) as FilePart[]).map((part) => ROLES[part].toLowerCase());
  const fields = Object.keys(writtenRecipe ?? {});
  const isJob = !draft.files.some(({ role }) => role === 'bundle');
  return (
    <div class="notice stack">
      <p>
        {draft.name} is serving version {version}. A new version will take its place, and you can roll back.
      </p>
      {isJob && parts.length > 0 && (
        <Checkbox checked={draft.reusesFiles} onChange={(reusesFiles) => onChange({ reusesFiles })}>
          Reuse its {listed(parts)}, where no file here replaces {parts.length > 1 ? 'them' : 'it'}
        </Checkbox>
      )}
      {isJob && !draft.isNamed && fields.length > 0 && (
        <Checkbox checked={draft.reusesRecipe} onChange={(reusesRecipe) => onChange({ reusesRecipe })}>
          Reuse its settings ({listed(fields)}), where this form has none
        </Checkbox>
      )}
    </div>
  );
}
