import type { VNode } from 'preact';
import type { PreviewRow } from '../../core/data/preview.ts';
import { className } from '../format.ts';
import type { ImageLayout } from './image.ts';
import { RowPicture } from './row-picture.tsx';

interface Props {
  /** Reads as in "Rows from …". */
  readonly source: string;
  readonly rows: readonly PreviewRow[];
  readonly chosen?: PreviewRow;
  readonly image?: ImageLayout;
  readonly classes?: readonly string[];
  onChoose(row: PreviewRow): void;
}

/** Radio buttons, so that the whole gallery is one stop for Tab and the arrow keys move within it. */
export function Gallery({ source, rows, chosen, image, classes, onChoose }: Props): VNode {
  return (
    <fieldset class="gallery">
      <legend>Pick one of the first rows of {source}</legend>
      {rows.map((row, index) => {
        const title = `Row ${index + 1}${row.label === undefined ? '' : `: ${className(row.label, classes)}`}`;
        return (
          <label key={index} title={image && title}>
            <input
              class="unseen"
              type="radio"
              name={source}
              aria-label={image && title}
              checked={row === chosen}
              onChange={() => onChoose(row)}
            />
            <RowPicture row={row} image={image} />
          </label>
        );
      })}
    </fieldset>
  );
}
