/**
 * What steps cost, in multiply-adds of the tiled float kernel. `npm run bench -- speed` sets the
 * speed-ups that these predict beside the measured ones.
 */
export const COST = {
  step: 1,
  tile: 2,
  depthwiseCodes: 1,
  depthwiseFloats: 2,
  transform: 16,
  restore: 4,
  listedStep: 12,
  loneStep: 1.3,
  distantLoneStep: 1.8,
  copiedByte: 0.5,
  moved: 7,
  request: 5000,
  /** The rest are per element. */
  finish: 5,
  vector: 2,
  measure: 11,
  scalar: 60,
  /** Copying a row in. */
  load: 4,
  /** Starting a run of a copy or a broadcast. */
  run: 30,
  /** One listed vector of a bound. */
  listed: 25,
  /** One multiply-add of a bound, in float64. */
  term: 25,
  /** Starting a step. */
  call: 250,
  /** Finding a row's class and writing its answer. */
  answer: 1500,
} as const;

/** The work of one row: in a full batch, and when it is sent alone. */
export interface Cost {
  readonly inBatch: number;
  readonly alone: number;
}
