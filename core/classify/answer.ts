import type { RowOrigin } from '../data/rows.ts';
import type { DecisionReport } from '../decision/describe.ts';
import type { Outcome } from '../decision/outcome.ts';
import type { Unusual } from '../drift/unusual.ts';

/** `proved-for-member` is a proof against an ensemble member's own float model, not the uploaded one. */
export type Guarantee = 'proved' | 'float' | 'statistical' | 'proved-for-member' | 'none';

export interface Answer extends RowOrigin, Outcome {
  /** The names of `class` and `classes`, when the classes have names. */
  label?: string;
  labels?: string[];
  /** The rung that answered, such as `int8` or `float32`. */
  precision: string;
  guarantee: Guarantee;
  /** That rung's scores, on request. A proof covers the class, not these. */
  scores?: number[];
  /** On request, each rung that was tried: its margin over the hardest rival, and what it had to exceed. */
  attempts?: { precision: string; class: number; margin: number; bound: number | null }[];
  /** With `attempts`: the rule in force, and the float model that the guarantee refers to. */
  decision?: DecisionReport;
  /** With `attempts`: the measures of the row that lie far outside their range on the calibration rows, if any. */
  unusual?: Unusual[];
  /** Why float answered although the version holds proofs: an earlier release made them, and this one would not. */
  withdrawn?: string;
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
  /** How many rows of the same request came before these, so that an error names the right one. */
  readonly firstRow?: number;
}
