import { MISSING_NAME, matchNames, UNCLEAR_NAME } from '../tables/names.ts';
import { invalidData, shownList } from './faults.ts';
import type { RowLayout } from './rows.ts';

/** The place of a column that the model never reads and the file leaves out. */
export const ABSENT = -1;

/** The place of each of the model's columns among a file's names. `holder` reads as "The header". */
export function columnPlacesOf(
  names: readonly string[],
  { columns = [], table }: RowLayout,
  holder: string,
): number[] {
  const places = matchNames(columns, names);
  const needed = (place: number): string[] =>
    columns.filter((_, column) => places[column] === place && !table?.columns[column].unused);
  const [missing, unclear] = [needed(MISSING_NAME), needed(UNCLEAR_NAME)];
  if (missing.length > 0) {
    const spare = names.filter((name, place) => name && !places.includes(place));
    throw invalidData(
      `${holder} lacks the ${missing.length > 1 ? 'columns' : 'column'} ${shownList(missing)}, which the model takes; ` +
        `add ${missing.length > 1 ? 'them' : 'it'}${spare.length > 0 ? `, or correct a name among ${shownList(spare)}` : ''}.`,
    );
  }
  if (unclear.length > 0)
    throw invalidData(`${holder} must have ${shownList(unclear)} exactly once; rename or remove the others.`);
  return places.map((place) => Math.max(place, ABSENT));
}

/** Whether these are the names of all the columns that the model reads. */
export function namesAllColumns(names: readonly string[], { columns, table }: RowLayout): boolean {
  if (!columns) return false;
  const places = matchNames(columns, names);
  return places.every((place, column) => place !== MISSING_NAME || table?.columns[column].unused);
}
