import type { Dataset } from './data/rows.ts';
import type { Model } from './graph/model.ts';
import type { Range } from './grids/grid.ts';
import type { RangeEstimator } from './grids/ranges.ts';
import type { Ref } from './store/store.ts';

/** What the recipe asks of one layer. 32 bits mean float. */
export interface LayerSetting {
  readonly name: string;
  readonly weightBits: number;
  /** Of the layer's input. */
  readonly activationBits: number;
  readonly channels: number;
  readonly fanIn: number;
  /** Multiply-adds for one row. */
  readonly work: number;
  /** The recipe names this layer's weight width, so no search may change it. */
  readonly pinned?: boolean;
}

/** The box that inputs lie in, per element of a row, after preprocessing. */
export interface Domain {
  readonly lower: Float32Array;
  readonly upper: Float32Array;
}

export type Effort = 'quick' | 'default' | 'thorough' | 'paper';

/** Points of accuracy that may be lost, the share of float's classes to keep, or the exported file's size. */
export type Goal =
  { readonly accuracyDrop: number } | { readonly agreement: number } | { readonly bytes: number };

/** One rung to be made. Plain JSON, so that a task can take it as a parameter and plan further. */
export interface RungJob {
  /** The float model as uploaded. */
  readonly reference: Ref<Model>;
  /** The rung's nominal widths; `layers` has the exceptions. */
  readonly weightBits: number;
  readonly activationBits: number;
  /** The widths of all the job's rungs, when the recipe lists them. */
  readonly ladder?: readonly number[];
  /** The layers to quantize, in graph order. Excluded layers are absent. */
  readonly layers: readonly LayerSetting[];
  /** The work of running one row through the whole model. */
  readonly rowWork: number;
  /** The number of values in a row. */
  readonly rowWidth: number;
  /** Set when no proof will be attempted, so that a method need leave no room for one. */
  readonly unproved?: boolean;
  readonly calibration?: Dataset;
  readonly goal?: Goal;
  /** Rows kept out of `calibration`, to check the goal on. */
  readonly heldOut?: Dataset;
  readonly domain?: Ref<Domain>;
  /** Ranges of the reference's values over the domain that are tighter than intervals give. */
  readonly reach?: Ref<{ readonly ranges: ReadonlyMap<string, Range> }>;
  /** Rows drawn from the domain when there is no calibration data. They show ranges, not likely inputs. */
  readonly domainSamples?: Dataset;
  /** A range estimator's name; absent when the method may choose. */
  readonly clipping?: RangeEstimator;
  readonly decision: 'argmax' | 'argmin';
  readonly effort: Effort;
  readonly seed: number;
}
