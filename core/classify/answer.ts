import type { RowOrigin } from '../data/rows.ts';

/** `proved-for-member` is a proof against an ensemble member's own float model, not the uploaded one. */
export type Guarantee = 'proved' | 'float' | 'statistical' | 'proved-for-member' | 'none';

export interface Answer extends RowOrigin {
  class: number;
  /** The class's name, when the recipe lists `classes`. */
  label?: string;
  /** The rung that answered, such as `int8` or `float32`. */
  precision: string;
  guarantee: Guarantee;
  /** That rung's scores, on request. A proof covers the class, not these. */
  scores?: number[];
  /** On request, each rung that was tried: its margin over the hardest rival, and what it had to exceed. */
  attempts?: { precision: string; class: number; margin: number; bound: number | null }[];
  /** In a stream, the state to send with the next row. */
  stream?: string;
  /** The member of the ensemble that answered, from 0. */
  member?: number;
}

export interface ClassifyOptions {
  /** Pins one rung, which then answers even what it cannot prove. */
  readonly precision?: string;
  readonly scores?: boolean;
  readonly explain?: boolean;
  /** Takes the rows as consecutive steps: the last answer's `stream`, or any other text to begin. */
  readonly stream?: string;
  /** Asks the ensemble's members in turn, and never float. */
  readonly ensemble?: boolean;
}
