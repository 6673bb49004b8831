import type { BoundSource } from '../../certify/global/bound.ts';
import type { StatisticalCertificate } from '../../certify/statistical/threshold.ts';
import type { DecisionReport } from '../../decision/describe.ts';

/** Shares run from 0 to 1, and are measured on the rows that `Report.measuredOn` names. */
export interface RungReport {
  readonly precision: string;
  /** Its layers' widths, in words. Release 0.1.0 wrote none. */
  readonly description?: string;
  readonly serves: boolean;
  /** The exported ONNX file. */
  readonly bytes: number;
  /** The parameters alone, at their true widths. */
  readonly packedBytes: number;
  /** Rows on which the rung, unchecked, gives the float model's class. */
  readonly agreement?: number;
  readonly accuracy?: number;
  /** Rows that this rung proves, were it asked all of them. */
  readonly proved?: number;
  /** Rows that it answers in the ladder. */
  readonly answered?: number;
  /** √(mean summed bits² of a multiplication) for this rung followed by float, at 24 bits. */
  readonly effectiveBits?: number;
  /** Why the rung proves nothing, when that is so. */
  readonly uncertified?: string;
  /** The global bound on the margin of a disagreement, per class. */
  readonly qef?: readonly number[];
  readonly global?: GlobalReport;
  /** Why the rung has no global bound, when one was asked for. */
  readonly unbounded?: string;
  /** The promise that covers the rung's answers, in place of a proof. */
  readonly statistical?: StatisticalCertificate;
  /** The margin and its bound for a sample of rows; a row is proved when the first is larger. */
  readonly margins?: readonly (readonly [margin: number, bound: number])[];
  readonly layers: readonly LayerReport[];
  readonly findings: Readonly<Record<string, unknown>>;
}

export interface GlobalReport {
  readonly classes: readonly {
    /** The class's entry of `qef`, and what gave it. */
    readonly bound: number;
    readonly solver: BoundSource;
    /** What the bound was with no solver, and before the main program's branching. */
    readonly byPropagation: number;
    readonly beforeBranching: number;
    /** The same bound against each rival alone; these are what answers are checked against. */
    readonly rivals: readonly number[];
    readonly rivalSolvers: readonly BoundSource[];
    /** The real disagreement of largest margin that a search found. Its input is already preprocessed. */
    readonly worstFound?: {
      readonly margin: number;
      readonly floatClass: number;
      readonly input: readonly number[];
    };
  }[];
  /** How many parts of the domain have bounds of their own. */
  readonly regions?: number;
}

export interface EnsembleReport {
  readonly members: readonly {
    readonly precision: string;
    readonly provesAgainst: 'the uploaded model' | 'its own float model';
    readonly qef?: readonly number[];
    /** Rows that this member or an earlier one vouches for, and the cost of asking them. */
    readonly vouchedSoFar?: number;
    readonly effectiveBitsSoFar?: number;
  }[];
  /** Rows on which the ensemble gives the uploaded model's class. */
  readonly agreement?: number;
}

export interface LayerReport {
  readonly name: string;
  readonly weightBits: number;
  readonly activationBits: number;
  /** ‖quantized − float‖ / ‖float‖ of the weights. */
  readonly weightError: number;
}

export interface StatisticalOffer {
  /** The rungs that would be tried before float, and the share of the measured rows that they would answer. */
  readonly rungs: readonly string[];
  readonly answered: number;
  /** The audit included. */
  readonly expectedSpeedup: number;
}

export interface Report {
  readonly method: string;
  readonly classes: number;
  /** Absent from versions in format 1. */
  readonly decision?: DecisionReport;
  readonly measuredOn: { readonly data: 'evaluation' | 'calibration' | 'none'; readonly rows: number };
  readonly float: { readonly bytes: number; readonly accuracy?: number; readonly answered?: number };
  readonly rungs: readonly RungReport[];
  readonly ladder: {
    /** The precisions tried, in order. */
    readonly order: readonly string[];
    readonly effectiveBits?: number;
    /** Float's cost over the ladder's by the cost model, on a processor with no byte dot product, a row at a time. */
    readonly expectedSpeedup?: number;
    readonly expectedSpeedupInBatches?: number;
    /** What `certificate: "statistical"` would make of the same rungs, when no proof serves and it would gain. */
    readonly statisticalOffer?: StatisticalOffer;
    readonly explanation: string;
  };
  readonly ensemble?: EnsembleReport;
  /** Weighted nodes that stay float. */
  readonly floatLayers: readonly { readonly name: string; readonly reason: string }[];
  readonly warnings: readonly string[];
}
