import type { Scoring } from '../decision/rule.ts';
import type { Grid, QuantizedWeights } from '../grids/grid.ts';
import type { Table } from '../tables/table.ts';
import type { DataType, Shape } from '../tensor/tensor.ts';
import type { Graph } from './graph.ts';
import type { Lengths, Tokens } from './lengths.ts';
import type { TableWeights } from './tables.ts';

export interface RowInput {
  readonly name: string;
  readonly type: DataType;
  /** The whole tensor fed for one row, with its batch axis if it has one. */
  readonly shape: Shape;
  /** The same without the batch axis: how a row looks in a data file. */
  readonly rowShape: Shape;
}

/** How a graph is used as a classifier. A row is its inputs' elements end to end, as float32. */
export interface Signature extends Scoring {
  readonly inputs: readonly RowInput[];
  readonly width: number;
  /** The value that decides, before any trailing Softmax or Sigmoid. Its last elements are the scores. */
  readonly logits: string;
  /** The columns that users send, and how they become `inputs`. */
  readonly table?: Table;
  /** The file's own name for each class, unless the recipe gave others. */
  readonly classes?: readonly string[];
  /** Set when rows may have any length. `inputs` then have the usual one, and `width` has room for the longest. */
  readonly lengths?: Lengths;
  readonly tokens?: Tokens;
}

/**
 * A float model, a finished rung, or any stage between: the float model is the one with nothing
 * quantized yet, and a method's passes each turn one `Model` into the next.
 */
export interface Model {
  /** Simplified: each weighted layer is a `Dense` or `Conv` node with its own weight and bias. */
  readonly graph: Graph;
  readonly signature: Signature;
  /** By layer. The graph keeps the float weights beside them, until the rung is stored. */
  readonly weights: ReadonlyMap<string, QuantizedWeights>;
  /** By constant: embeddings and recurrent weights, with a scale for each row. The graph has their values. */
  readonly tables?: ReadonlyMap<string, TableWeights>;
  /** By value. Every reader of the value sees it rounded to the grid. */
  readonly activations: ReadonlyMap<string, Grid>;
  /**
   * By layer: positive factors that its output channels have been divided by, and its readers'
   * weights multiplied by. They let a certificate line the rung up with the uploaded model.
   */
  readonly channelScales: ReadonlyMap<string, Float32Array>;
  /** By layer: its bias before a correction, so that a later pass does not correct it twice. */
  readonly floatBiases?: ReadonlyMap<string, Float32Array>;
  /** What the method wants in the report, by section, as JSON. */
  readonly findings: Readonly<Record<string, unknown>>;
  /** Sentences for the report's warnings. */
  readonly warnings?: readonly string[];
}

export function withFindings(model: Model, section: string, finding: unknown): Model {
  return { ...model, findings: { ...model.findings, [section]: finding } };
}

export function withWarnings(model: Model, added: readonly string[]): Model {
  return added.length > 0
    ? { ...model, warnings: [...new Set([...(model.warnings ?? []), ...added])] }
    : model;
}
