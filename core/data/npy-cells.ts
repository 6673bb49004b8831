import type { Column } from '../tables/table.ts';
import { CategoryReader, columnTitle, holds } from './cells.ts';
import { looksNumeric } from './csv-numbers.ts';
import { invalidData, rowName, shown, unusableValue } from './faults.ts';
import { decodeNpyTexts, decodeNumbers, isText, type NpyHeader } from './npy-header.ts';

/** Reads an array's elements, from the row `start` on, for columns that may hold categories or gaps. */
export function cellDecoder(
  header: NpyHeader,
  columns: readonly Column[],
): (bytes: Uint8Array, start: number) => Float32Array {
  const categories = new CategoryReader(columns);
  const readCell = (cell: string | number, index: number, row: number): number => {
    const column = columns[index];
    if (column.unused) return 0;
    const place = (): string => `in column ${columnTitle(columns, index)}`;
    const refused = (fault: string): Error =>
      invalidData(`${rowName(row)} has ${shown(cell)} ${place()}, ${fault}.`);
    if (typeof cell === 'string' && column.kind === 'text') {
      const code = categories.codeOf(index, cell);
      if (typeof code === 'string') throw refused(code);
      return code;
    }
    if (column.kind === 'text') {
      const mayBeText = header.kind !== 'f' && column.categories?.some((text) => looksNumeric(String(text)));
      if (mayBeText || !holds(column, Number(cell)))
        throw refused('which holds text; send an array of strings, or a table');
      return Number(cell);
    }
    if (typeof cell === 'string' || !holds(column, cell)) throw unusableValue(rowName(row), place(), cell);
    const fault = categories.check(index, cell);
    if (fault) throw refused(fault);
    return cell;
  };
  return (bytes, start) => {
    const cells = isText(header.kind) ? decodeNpyTexts(bytes, header) : decodeNumbers(bytes, header);
    return new Float32Array(cells.length).map((_, i) =>
      readCell(cells[i], i % columns.length, start + Math.floor(i / columns.length)),
    );
  };
}
