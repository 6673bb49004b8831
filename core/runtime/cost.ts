/**
 * What steps cost, in multiply-adds of the tiled float kernel, on a processor with no byte dot product.
 * `npm run bench -- ladders` and `statistical` set the speed-ups that these predict beside the measured ones.
 */
export const COST = {
  /** For each output channel: one step of a tile, on floats or on a pair of codes, and the start of a segment. */
  floatStep: 1,
  codeStep: 1.1,
  tile: 2,
  /** One tap of a depthwise layer. */
  depthwiseCodes: 1.2,
  depthwiseFloats: 1.9,
  /** Winograd's transforms: of a patch's input channel, and of one output. */
  transform: 24,
  restore: 7,
  /** A lone row: listing a step, and taking it for each channel, with the weights in cache or not. */
  listedStep: 15,
  loneStep: 1.4,
  distantLoneStep: 2.2,
  /** A block of the measuring quantizer: looking at it, and rounding it when it is not all zeros. */
  scannedBlock: 30,
  measuredBlock: 160,
  copiedByte: 0.5,

  /** These are for each element. */
  finish: 5,
  vector: 3,
  moved: 8,
  measure: 12,
  scalar: 60,
  /** Checking a row and copying it in. */
  load: 8,

  /** Starting a run of a copy or a broadcast. */
  run: 30,
  /** Starting a step. */
  call: 400,
  /** Starting an operator's plain rule. */
  plainRule: 30000,
  /** Finding a row's class and writing its answer. */
  answer: 1500,
  /** What a call of `classify` takes, however few its rows. */
  request: 17000,

  /** Starting a row's proof, one listed vector of a bound, and one multiply-add of a bound in float64. */
  proof: 3500,
  listed: 45,
  term: 70,
} as const;

/** The work of one row: in a full batch, and when it is sent alone. */
export interface Cost {
  readonly inBatch: number;
  readonly alone: number;
}
