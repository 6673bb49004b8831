import { BINS, type Histogram, type Profile } from './profile.ts';

/** The chance that any measure is called drifted when the inputs are like the calibration rows. */
const FALSE_ALARM = 0.01;

export interface MeasureDrift {
  readonly name: string;
  /** The total variation distance: the share of inputs that would have to change bins to match calibration. */
  readonly shift: number;
  /** The most that sampling alone is expected to give. */
  readonly byChance: number;
  readonly drifted: boolean;
  /** The share of rows from each bin's `above` to its `upTo`. A bin with neither holds the missing values. */
  readonly bins: { above?: number; upTo?: number; calibration: number; live: number }[];
}

const sumOf = (counts: readonly number[]): number => counts.reduce((a, b) => a + b, 0);

export function rowsCounted(counts: readonly number[]): number {
  return sumOf(counts.slice(0, BINS));
}

function driftOfMeasure(
  { name, edges, counts }: Histogram,
  seen: readonly number[],
  measures: number,
): MeasureDrift {
  const [before, after] = [sumOf(counts), sumOf(seen)];
  const bins = counts
    .map((count, bin) => ({
      ...(bin < BINS - 1 && { above: edges[bin - 1], upTo: edges[bin] }),
      calibration: count / before,
      live: seen[bin] / after,
    }))
    .filter(({ calibration, live }) => calibration + live > 0);
  const shift = sumOf(bins.map(({ calibration, live }) => Math.abs(live - calibration))) / 2;
  // Hoeffding's inequality for two samples, with a union over every set of bins and every measure.
  const logSets = bins.length * Math.LN2 + Math.log(measures / FALSE_ALARM);
  const byChance = Math.min(1, Math.sqrt((logSets * (1 / before + 1 / after)) / 2));
  return { name, shift, byChance, drifted: shift > byChance, bins };
}

/** Compares what `countRows` has counted with the calibration rows. The largest shift comes first. */
export function driftOf({ spreads }: Profile, counts: readonly number[]): MeasureDrift[] {
  if (rowsCounted(counts) === 0) return [];
  return spreads
    .map((spread, i) => driftOfMeasure(spread, counts.slice(i * BINS, (i + 1) * BINS), spreads.length))
    .sort((a, b) => b.shift - a.shift);
}
