import type { Rows } from '../../core/data/rows.ts';
import {
  MAX_SAMPLED_ROW_BYTES,
  type SampledRow,
  sampleCapacity,
  sampledRowOf,
} from '../../durable-objects/registry/sampled-row.ts';

/** What a row costs besides its values. */
const ROW_OVERHEAD_BYTES = 200;

/** The live inputs that one isolate has for one period of a model's sample: those that drew the lowest lots. */
export class Reservoir {
  readonly period: number;
  readonly sampleRows: number;
  /** The registry would refuse any lot from this up. It falls as traffic grows, so reports shrink. */
  lotsBelow = 1;
  bytes = 0;
  /** By rising lot. */
  #rows: SampledRow[] = [];

  constructor(period: number, sampleRows: number) {
    this.period = period;
    this.sampleRows = sampleRows;
  }

  /** Holds at most `room` bytes afterwards. */
  offer({ count, values }: Rows, room: number): void {
    const width = values.length / count;
    const capacity = sampleCapacity(this.sampleRows, width);
    const rows = this.#rows;
    let bar = this.lotsBelow;
    for (let row = 0; row < count; row++) {
      const lot = Math.random();
      if (lot >= bar) continue;
      const sampled = sampledRowOf(lot, values.subarray(row * width, (row + 1) * width));
      if (sampled.bytes.length > MAX_SAMPLED_ROW_BYTES) continue;
      rows.splice(this.#placeOf(lot), 0, sampled);
      this.bytes += sampled.bytes.length + ROW_OVERHEAD_BYTES;
      while (rows.length > 0 && (rows.length > capacity || this.bytes > room)) {
        const [dropped] = rows.splice(-1);
        this.bytes -= dropped.bytes.length + ROW_OVERHEAD_BYTES;
        bar = dropped.lot;
      }
    }
  }

  take(): SampledRow[] {
    this.bytes = 0;
    return this.#rows.splice(0);
  }

  #placeOf(lot: number): number {
    let [low, high] = [0, this.#rows.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.#rows[middle].lot < lot) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
