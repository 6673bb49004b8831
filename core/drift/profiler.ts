import type { RowLayout, Rows } from '../data/rows.ts';
import { spansOf } from '../graph/sequence.ts';
import { Random } from '../tensor/random.ts';
import { correlation, measurerOf, placesIn, SEQUENCE_MEASURES, TENSOR_MEASURES } from './measures.ts';
import { BINS, binOf, EDGE_QUANTILES, type Histogram, type Measures, type Profile } from './profile.ts';

const KEPT_ROWS = 2048;
/** Fewer say nothing of what is usual. */
const LEAST_ROWS = 20;
/** A wider row is summarised, since every value watched is counted for every answer. */
const MOST_COLUMNS = 128;
/** A summary's range leaves out this share at each end, so that one blank picture does not make any row usual. */
const ODD_SHARE = 0.01;

function spreadOf(name: string, values: number[], oddShare?: number): Histogram {
  const sorted = Float64Array.from(values.filter((value) => !Number.isNaN(value))).sort();
  const at = (share: number): number => sorted[Math.round(share * (sorted.length - 1))];
  const edges = sorted.length > 0 ? [...new Set(EDGE_QUANTILES.map(at))] : [];
  const counts = Array<number>(BINS).fill(0);
  for (const value of values) counts[binOf(edges, value)]++;
  if (oddShare === undefined || sorted.length === 0) return { name, edges, counts };
  return { name, edges, counts, range: [at(oddShare), at(1 - oddShare)] };
}

/** The rows' mean, less its own mean and of length 1. */
function patternOf(rows: readonly Float32Array[]): number[] {
  const sums = Array.from(rows[0], (_, i) => rows.reduce((sum, row) => sum + row[i], 0));
  const mean = sums.reduce((a, b) => a + b) / sums.length;
  const length = Math.hypot(...sums.map((sum) => sum - mean)) || 1;
  return sums.map((sum) => Number(((sum - mean) / length).toFixed(5)));
}

/** Makes the profile of rows as they stream past, from a random sample of what is measured of them. */
export class Profiler {
  readonly #layout: RowLayout;
  readonly #width: number;
  readonly #measures: Measures;
  readonly #random = new Random(0);
  /** For each sampled row, its measures; for a tensor, also its values at the places that they are taken from. */
  readonly #kept: { measured: number[]; values?: Float32Array }[] = [];
  #seen = 0;

  constructor(layout: RowLayout, width: number) {
    const { inputs, lengths, tokens } = layout;
    this.#layout = layout;
    this.#width = width;
    const last = inputs[0].rowShape.length > 2 ? inputs[0].rowShape.at(-1) : undefined;
    if (lengths) this.#measures = { kind: 'sequence', size: spansOf(inputs, lengths)[0].size };
    else if (width <= MOST_COLUMNS && !tokens && !layout.image) this.#measures = { kind: 'columns' };
    else this.#measures = { kind: 'tensor', step: last === 3 ? 3 : 1, pattern: [] };
  }

  add({ count, values }: Rows): void {
    const [measures, width] = [this.#measures, this.#width];
    const measurer = measurerOf(measures, width);
    const places = measures.kind === 'tensor' ? placesIn(width, measures.step) : undefined;
    for (let start = 0; start < count * width; start += width) {
      const place = this.#seen++ < KEPT_ROWS ? this.#kept.length : this.#random.below(this.#seen);
      if (place >= KEPT_ROWS) continue;
      this.#kept[place] = {
        measured: Array.from(measurer(values, start)),
        values: places && Float32Array.from(places, (at) => values[start + at]),
      };
    }
  }

  finish(): Profile | undefined {
    if (this.#kept.length < LEAST_ROWS) return undefined;
    const [measures, width] = [this.#measures, this.#width];
    const each = (index: number): number[] => this.#kept.map(({ measured }) => measured[index]);
    if (measures.kind === 'columns') {
      const spreads = Array.from({ length: width }, (_, i) => {
        const column = this.#layout.table?.columns[i];
        return spreadOf(column?.name ?? `Value ${i + 1}`, each(i), column?.categories ? undefined : 0);
      });
      return { width, measures, spreads };
    }
    if (measures.kind === 'sequence') {
      // Token ids are names, so their mean may drift but is never out of range.
      const oddShares = [0, this.#layout.tokens ? undefined : ODD_SHARE];
      return {
        width,
        measures,
        spreads: SEQUENCE_MEASURES.map((name, i) => spreadOf(name, each(i), oddShares[i])),
      };
    }
    const rows = this.#kept.flatMap(({ values }) => values ?? []);
    const pattern = patternOf(rows);
    const likeness = rows.map((row, index) => {
      const product = row.reduce((sum, value, i) => sum + value * pattern[i], 0);
      return correlation(product, this.#kept[index].measured[1], row.length);
    });
    const spreads = TENSOR_MEASURES.map((name, i) =>
      i < 3 ? spreadOf(name, each(i), ODD_SHARE) : spreadOf(name, likeness),
    );
    return { width, measures: { ...measures, pattern }, spreads };
  }
}
