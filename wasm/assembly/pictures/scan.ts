/** One scan of a JPEG. Several take turns, so each keeps its own place. */
@unmanaged
export class Scan {
  /** Its compressed bits. */
  at: usize;
  end: usize;
  progressive: i32;
  /** The band of coefficients, in zigzag order. */
  first: i32;
  last: i32;
  /** For each place in that order, a byte with its place in rows. */
  zigzag: usize;
  refines: i32;
  /** The bit that its values start at. */
  shift: i32;
  restartInterval: i32;
  partCount: i32;
  /** The rest is the kernel's, and starts at 0. */
  bufferHigh: u32;
  bufferLow: u32;
  buffered: i32;
  padding: i32;
  units: i32;
  /** Blocks still to come whose band has no new coefficient. */
  emptyRun: i32;
}

/** One component of a scan. */
@unmanaged
export class ScanPart {
  /** A block is 64 int16s, in rows. */
  blocks: usize;
  blockRowBytes: usize;
  /** Its blocks in one unit. */
  across: i32;
  down: i32;
  dcTable: usize;
  acTable: usize;
  predicted: i32;
}
