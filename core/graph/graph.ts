import type { Attributes } from '../ops/operator.ts';
import type { DataType, Tensor } from '../tensor/tensor.ts';

/** The parameters of a BatchNormalization that was folded into a layer, one per output channel. */
export interface FoldedNormalization {
  /** β: the mean of the layer's output. */
  readonly shift: Float32Array;
  /** γ: its magnitude is the deviation of the layer's output. */
  readonly scale: Float32Array;
  /** The running mean before normalizing. */
  readonly mean: Float32Array;
  /** √(running variance + ε). */
  readonly deviation: Float32Array;
}

/** What a layer stands for in the uploaded model. */
export interface Origin {
  /** The uploaded node's operator. */
  readonly op: string;
  /** Float32 roundings that the folded nodes can add to each term of the sum. */
  readonly roundings: number;
  /** Per channel, the summed magnitudes of the constants that became the bias. */
  readonly biasMagnitude: Float32Array;
  readonly normalization?: FoldedNormalization;
}

export interface Node {
  /** Unique in its graph, and never empty. */
  readonly name: string;
  /** A key of the operator table. */
  readonly op: string;
  /** Value names; an optional input or output that was left out is ''. */
  readonly inputs: readonly string[];
  readonly outputs: readonly string[];
  readonly attributes: Attributes;
  /** Set on weighted layers, and only on them. */
  readonly origin?: Origin;
}

export interface Port {
  readonly name: string;
  /** As declared. Inside the graph every float is a float32. */
  readonly type: DataType;
  /** A string names a symbolic axis, and '' is an unnamed one. Absent when the rank is unknown. */
  readonly shape?: readonly (number | string)[];
}

export interface Graph {
  /** In an order that they can run in. */
  readonly nodes: readonly Node[];
  readonly constants: ReadonlyMap<string, Tensor>;
  readonly inputs: readonly Port[];
  readonly outputs: readonly Port[];
  /** The widest unit roundoff of the uploaded arithmetic: 2⁻²⁴ unless some of it was float16. */
  readonly roundoff: number;
  /** Constants that the file computes, with the float32 roundings by which runtimes can differ on them. */
  readonly computedConstants?: ReadonlyMap<string, number>;
  /** What the file said besides its arithmetic, kept for the export. Only `onnx/` reads it. */
  readonly metadata?: unknown;
}
