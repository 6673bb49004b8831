import type { VNode } from 'preact';
import { size } from '../format.ts';
import { ChoiceField } from '../ui/field.tsx';
import { type Chosen, fieldOf, ROLES, type Role } from './roles.ts';

interface Props {
  readonly files: readonly Chosen[];
  onRole(chosen: Chosen): void;
  onRemove(chosen: Chosen): void;
}

/** Files of one name are numbered. */
function titleOf(chosen: Chosen, files: readonly Chosen[]): string {
  const { name } = chosen.file;
  const namesakes = files.filter(({ file }) => file.name === name);
  return namesakes.length > 1 ? `${name} (${namesakes.indexOf(chosen) + 1})` : name;
}

export function FileList({ files, onRole, onRemove }: Props): VNode {
  return (
    <ul class="files">
      {files.map((chosen) => (
        <li key={chosen.id}>
          <ChoiceField
            field={`${fieldOf(chosen)} ${chosen.role}`}
            label={
              <>
                {titleOf(chosen, files)} <span class="hint">{size(chosen.file.size)}</span>
              </>
            }
            choices={Object.entries(ROLES)}
            value={chosen.role}
            onChange={(role) => onRole({ ...chosen, role: role as Role })}
          />
          <button
            type="button"
            class="quiet"
            aria-label={`Remove ${titleOf(chosen, files)}`}
            onClick={() => onRemove(chosen)}
          >
            Remove
          </button>
        </li>
      ))}
    </ul>
  );
}
