import { measuresOfRow } from './measures.ts';
import type { Profile } from './profile.ts';

/** A measure of one row that lies far outside its range on the calibration rows. */
export interface Unusual {
  readonly name: string;
  readonly value: number;
  readonly usual: readonly [low: number, high: number];
}

const MOST_LISTED = 8;
/** Rows that were divided by mistake lie near zero, which is seldom a whole range's width below the range. */
const FAR_FACTOR = 10;

function isFar(value: number, [low, high]: Unusual['usual']): boolean {
  const width = high - low || Math.max(1, Math.abs(high));
  return value > high + width || value < low - width || (low > 0 && value < low / FAR_FACTOR);
}

export function unusualIn(profile: Profile, values: Float32Array, row: number): Unusual[] | undefined {
  const measured = measuresOfRow(profile, values, row);
  const { spreads } = profile;
  let found: Unusual[] | undefined;
  for (let i = 0; i < spreads.length && found?.length !== MOST_LISTED; i++) {
    const { name, range } = spreads[i];
    if (!range || !isFar(measured[i], range)) continue;
    found ??= [];
    found.push({ name, value: measured[i], usual: range });
  }
  return found;
}
