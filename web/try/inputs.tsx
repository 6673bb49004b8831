import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { PreviewRow } from '../../core/data/preview.ts';
import { blaming } from '../../core/errors.ts';
import { HEAD_BYTES, pictureFormatOf } from '../../core/pictures/formats.ts';
import type { VersionDescription } from '../../library/client.ts';
import { shape } from '../format.ts';
import { askReader } from '../reader/ask.ts';
import { useAction } from '../requests.ts';
import { AreaField } from '../ui/field.tsx';
import { FileDrop } from '../ui/file-drop.tsx';
import { Form } from '../ui/form.tsx';
import type { Picked } from '../ui/picked-files.ts';
import type { Asking } from './asking.ts';
import { type Cells, ColumnFields, cellsOf, rowOf } from './columns.tsx';
import { Gallery } from './gallery.tsx';
import { imageOf, takesPictures } from './image.ts';

interface Props {
  readonly description: VersionDescription;
  readonly evaluation: readonly PreviewRow[];
  readonly asking: Asking;
}

const classify = (
  <button type="submit" class="primary">
    Classify
  </button>
);

function kindOf(description: VersionDescription): 'text' | 'picture' | 'columns' | 'numbers' {
  if (description.accepts.includes('texts')) return 'text';
  if (takesPictures(description)) return 'picture';
  return description.accepts.includes('columns') ? 'columns' : 'numbers';
}

/** Takes what the model takes: a text, named columns, a picture, or rows of numbers. */
export function Inputs({ description, evaluation, asking: { ask } }: Props): VNode {
  const { accepts, columns = [], recipe, inputs } = description;
  const kind = kindOf(description);
  const takesPasted = kind === 'numbers' || kind === 'picture';
  const action = useAction(undefined, { overlaps: true });
  const [text, setText] = useState('');
  const [cells, setCells] = useState<Cells>([]);
  const [own, setOwn] = useState<{ source: string; rows: PreviewRow[] }>();
  const [chosen, setChosen] = useState<PreviewRow>();

  const show = (row: PreviewRow): void => {
    setChosen(row);
    if (kind === 'text') setText(String(row.input));
    if (kind === 'columns') setCells(cellsOf(columns, row.input));
  };
  const open = (field: string, picked: Promise<Picked[]> | Picked[]): Promise<void> =>
    action.run((client) =>
      blaming(field, async () => {
        const [{ file }] = await picked;
        const rows = await askReader('readRows', { file, description });
        const isPicture = pictureFormatOf(new Uint8Array(await file.slice(0, HEAD_BYTES).arrayBuffer()));
        setOwn({ source: file.name, rows });
        show(rows[0]);
        await ask(client, rows[0], isPicture && file);
      }),
    );
  const submit = (): Promise<void> => {
    setChosen(undefined);
    if (takesPasted) return open('text', [{ path: '', file: new File([text], 'what you pasted') }]);
    const input = kind === 'text' ? text : rowOf(columns, cells);
    return action.run((client) => blaming('text', () => ask(client, { values: [], input })));
  };
  const gallery = (source: string, rows: readonly PreviewRow[]): VNode => (
    <Gallery
      {...{ source, rows, chosen }}
      image={imageOf(description, recipe.image?.shape)}
      classes={recipe.classes}
      onChoose={(row) => {
        show(row);
        action.run((client) => ask(client, row));
      }}
    />
  );
  const drop = (title: string, hint: string): VNode => (
    <FileDrop field="file" takes="file" {...{ title, hint }} onFiles={(picked) => open('file', picked)} />
  );
  const shapes = inputs.map(({ name, rowShape }) => `${shape(rowShape)} for “${name}”`);

  return (
    <Form fault={action.fault} onSubmit={submit} buttons={classify}>
      {kind === 'picture' &&
        drop('Drop a picture, or choose one', 'JPEG, PNG or WebP; a zip of them; or a file of rows')}
      {evaluation.length > 0 && gallery('the evaluation data', evaluation)}
      {(kind === 'columns' || kind === 'numbers') &&
        drop(
          'Drop a file of rows, or choose one',
          `CSV, JSON, .npy or .npz${accepts.includes('pictures') ? '; or a picture' : ''}`,
        )}
      {own && own.rows.length > 1 && gallery(own.source, own.rows)}
      {kind === 'text' && (
        <AreaField field="text" label="A text" class="prose" required value={text} onChange={setText} />
      )}
      {kind === 'columns' && <ColumnFields columns={columns} cells={cells} onChange={setCells} />}
      {takesPasted && (
        <AreaField
          field="text"
          label="Paste rows, as JSON or CSV"
          hint={`Values in a row, before scaling: ${shapes.join(', ')}.`}
          required
          value={text}
          onChange={setText}
        />
      )}
    </Form>
  );
}
