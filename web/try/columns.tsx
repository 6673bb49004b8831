import type { VNode } from 'preact';
import { useId } from 'preact/hooks';
import type { Column } from '../../core/tables/table.ts';
import { ChoiceField, TextField } from '../ui/field.tsx';

/** What is typed for each column, by its place. */
export type Cells = readonly string[];

export function cellsOf(columns: readonly Column[], row: unknown): Cells {
  const given = new Map(Object.entries(row ?? {}));
  return columns.map(({ name = '' }) => {
    const value = given.get(name) ?? '';
    // A float32 has seven digits that its author wrote.
    return String(
      typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(7)) : value,
    );
  });
}

export function rowOf(columns: readonly Column[], cells: Cells): Record<string, string | number | null> {
  const used = columns.flatMap(({ name = '', kind, unused }, index) => {
    const cell = cells[index] ?? '';
    return unused ? [] : [[name, kind === 'text' ? cell : cell === '' ? null : Number(cell)]];
  });
  return Object.fromEntries(used);
}

function ColumnField({
  column,
  value,
  onChange,
}: {
  column: Column;
  value: string;
  onChange(value: string): void;
}): VNode {
  const list = useId();
  const { name = '', kind, categories, closed, optional } = column;
  const common = { field: 'column', label: name, value, onChange };
  if (categories && closed) {
    const choices = categories.map((category) => [String(category), String(category)] as const);
    const mayBeEmpty = optional || categories.includes('');
    const empty = categories.includes('') ? [] : [['', optional ? 'Missing' : 'Choose …'] as const];
    return <ChoiceField {...common} required={!mayBeEmpty} choices={[...empty, ...choices]} />;
  }
  return (
    <>
      {kind === 'text' ? (
        <TextField {...common} list={list} />
      ) : (
        <TextField
          {...common}
          list={list}
          type="number"
          step={kind === 'integer' ? 1 : 'any'}
          required={!optional}
          placeholder={optional ? 'may be empty' : ''}
        />
      )}
      <datalist id={list}>
        {categories?.map((category) => (
          <option key={category} value={category} />
        ))}
      </datalist>
    </>
  );
}

/** A field for each column that the model reads. */
export function ColumnFields({
  columns,
  cells,
  onChange,
}: {
  columns: readonly Column[];
  cells: Cells;
  onChange(cells: Cells): void;
}): VNode {
  const change = (place: number, value: string): void =>
    onChange(columns.map((_, index) => (index === place ? value : (cells[index] ?? ''))));
  return (
    <div class="fields">
      {columns.map(
        (column, index) =>
          !column.unused && (
            <ColumnField
              key={index}
              column={column}
              value={cells[index] ?? ''}
              onChange={(value) => change(index, value)}
            />
          ),
      )}
    </div>
  );
}
