import { bytesOf } from '../../core/store/bytes.ts';

const SAMPLE_BYTES = 8 << 20;
/** However large its rows are, a sample may hold enough for a run. */
const LEAST_CAPACITY = 256;
/** A table's row holds 2 MB at most. */
export const MAX_SAMPLED_ROW_BYTES = 1_900_000;

/** A live input, as it travels and is kept. */
export interface SampledRow {
  /** Uniform on [0, 1). The sample is the rows that drew the lowest. */
  readonly lot: number;
  readonly width: number;
  /** One for each value where that loses nothing, as with a picture; otherwise float32. */
  readonly bytes: Uint8Array;
}

export function sampleCapacity(sampleRows: number, width: number): number {
  return Math.min(sampleRows, Math.max(LEAST_CAPACITY, Math.floor(SAMPLE_BYTES / (4 * width))));
}

export function sampledRowOf(lot: number, values: Float32Array): SampledRow {
  let whole = 0;
  while (whole < values.length && (values[whole] & 255) === values[whole]) whole++;
  const bytes = whole === values.length ? new Uint8Array(values) : bytesOf(values.slice());
  return { lot, width: values.length, bytes };
}

export function valuesOf({ width, bytes }: Omit<SampledRow, 'lot'>): Float32Array {
  return bytes.length === width ? new Float32Array(bytes) : new Float32Array(new Uint8Array(bytes).buffer);
}
