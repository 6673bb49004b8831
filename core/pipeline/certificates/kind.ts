import type { Certificate } from '../../certify/certificate.ts';
import type { Unprovable } from '../../certify/pairing.ts';
import type { Scope } from '../../certify/per-input/build.ts';
import type { Dataset } from '../../data/rows.ts';
import type { Graph } from '../../graph/graph.ts';
import type { Model } from '../../graph/model.ts';
import type { RungJob } from '../../rung-job.ts';
import type { Ref, Store } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import type { AnyTask } from '../../tasks/task.ts';
import type { Measurement } from '../job/measure.ts';
import type { Recipe } from '../recipe.ts';
import type { RungReport } from '../report/report.ts';
import type { Policy, Sources } from '../version.ts';

/** The rungs to certify, lowest first. */
export interface CertificateOrder {
  readonly recipe: Recipe;
  readonly jobs: readonly RungJob[];
  readonly models: readonly Ref<Model>[];
  readonly scope: Scope | Unprovable;
  /** What `holdOut` kept from the rungs. */
  readonly heldOut?: Dataset;
  readonly run?: Sources['run'];
}

export interface HeldOutRows {
  readonly calibration?: Dataset;
  readonly heldOut?: Dataset;
  readonly warnings?: readonly string[];
}

/**
 * One value of the recipe's `certificate`: how to plan it and report on it. `certify/open.ts` opens what
 * it stores.
 */
export interface CertificateKind {
  readonly policy: Policy;
  readonly tasks: readonly AnyTask[];
  /** Whether it speaks of the whole `domain`, so that features are scaled for that and not for the data. */
  readonly coversDomain?: boolean;
  /**
   * How far proofs reach on this model, or why it gives none. It also refuses a recipe that it cannot
   * serve.
   */
  scope(model: Model, recipe: Recipe): Scope | Unprovable;
  /** The range estimator that suits it, when the recipe names none. */
  clipping?(recipe: Recipe, graph: Graph): Recipe['clipping'];
  /** Whether wider rungs are worth making although it gives no proof. */
  triesSeveral?(recipe: Recipe): boolean;
  /** Keeps rows of its own away from the methods. */
  holdOut?(
    recipe: Recipe,
    store: Store,
    calibration: Dataset | undefined,
    evaluation: Dataset | undefined,
    run: Sources['run'],
  ): Promise<HeldOutRows>;
  /** The most memory that its tasks add to a step. */
  peakBytes?(recipe: Recipe, model: Model): number;
  /** Plans the float model's ranges over the domain, for range estimators to use. */
  planReach?(plan: Plan, recipe: Recipe, job: RungJob): RungJob['reach'];
  /** One certificate for each rung, or none at all. */
  plan(plan: Plan, order: CertificateOrder): readonly Ref<Certificate>[];
  report?(certificate: Certificate, classes: number): Partial<RungReport>;
  /** By class, the margin that a rung usually needs. `typical` is its measurement on the calibration rows. */
  neededMargins?(certificate: Certificate, classes: number, typical?: Measurement): number[] | undefined;
}
