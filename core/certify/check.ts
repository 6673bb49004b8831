import type { Program } from '../runtime/program.ts';

/** Where the row that a rung has just decided lies. */
export interface RowPlace {
  /** Its place in the program's last run. */
  place: number;
  /** Its input starts at `values[offset]`. */
  values: Float32Array;
  offset: number;
}

/** An opened certificate. It judges the row that its rung's `Decider` holds. */
export interface Check {
  /** What an answer that it vouches for may claim. */
  readonly guarantee: 'proved' | 'statistical';
  /** The rung's program, when the check reads measurements from inside it. */
  readonly program?: Program;
  /** The memory that it holds outside the program's arena. */
  readonly bytes?: number;
  /** The work that it has spent so far, for the cost model. */
  readonly work?: number;
  vouches(row: RowPlace): boolean;
  /** The margin that has least to spare, and what it must exceed. */
  hardest(row: RowPlace): [margin: number, bound: number];
}
