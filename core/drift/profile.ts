/** How one measure of a row was spread over the calibration rows. */
export interface Histogram {
  /** A column's name, or what is measured. */
  readonly name: string;
  /** Rising. A value's bin is the number of edges below it; missing values have a last bin of their own. */
  readonly edges: readonly number[];
  /** The rows in each bin. */
  readonly counts: readonly number[];
  /** What is usual. Absent for a category, whose number means nothing. */
  readonly range?: readonly [low: number, high: number];
}

/** What is measured of a row: each of its values, or a few summaries of a sequence or a tensor. */
export type Measures =
  | { readonly kind: 'columns' }
  /** Its first input has room for `size` values, and NaN follows those that it has. */
  | { readonly kind: 'sequence'; readonly size: number }
  | {
      readonly kind: 'tensor';
      /** From a value to its neighbour in the same channel. */
      readonly step: number;
      /** The average calibration row at the places that are measured, less its mean and of length 1. */
      readonly pattern: readonly number[];
    };

/** A summary of the calibration rows as they were sent, for later inputs to be compared with. Plain JSON. */
export interface Profile {
  readonly width: number;
  readonly measures: Measures;
  readonly spreads: readonly Histogram[];
}

export const EDGE_QUANTILES = [0.05, 0.25, 0.5, 0.75, 0.95];
/** The room that each measure has in a list of counts. */
export const BINS = EDGE_QUANTILES.length + 2;

export function binOf(edges: readonly number[], value: number): number {
  if (Number.isNaN(value)) return BINS - 1;
  let bin = 0;
  while (bin < edges.length && value > edges[bin]) bin++;
  return bin;
}
