import { SOLVER_BYTES } from '../../../wasm/highs.ts';
import { DOMAIN_ESTIMATORS } from '../../calibration/activation-grids.ts';
import { planStatistics } from '../../calibration/statistics.ts';
import type { Certificate } from '../../certify/certificate.ts';
import type { GlobalBound } from '../../certify/global/bound.ts';
import { boundGlobally, gatherBounds } from '../../certify/global/certify.ts';
import { huntDisagreements } from '../../certify/global/hunt.ts';
import { boundPair } from '../../certify/global/pair.ts';
import { findReach, type Reach } from '../../certify/global/reach.ts';
import { certifyTightly, tightenDirection } from '../../certify/global/sensitivities.ts';
import { type GlobalSettings, globalSettings, shareOf } from '../../certify/global/settings.ts';
import { splitDomain } from '../../certify/global/split.ts';
import { mergeBatches, tightenBatch } from '../../certify/global/tighten.ts';
import { globalObstacle, UNROLLED_BYTES } from '../../certify/global/unroll.ts';
import type { Unprovable } from '../../certify/pairing.ts';
import { certifyPerInput, type Scope } from '../../certify/per-input/build.ts';
import { SurequantError } from '../../errors.ts';
import type { Graph } from '../../graph/graph.ts';
import type { Model } from '../../graph/model.ts';
import type { RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import { type AnyTask, STEP_WORK, type Task } from '../../tasks/task.ts';
import type { Recipe } from '../recipe.ts';

/** Behind more layers than this, ranges that hold over a whole domain are so wide that they drown the values. */
const MOST_LAYERS_UNCLIPPED = 4;

/** A rung that clips somewhere in the domain has a poor global bound, so shallow models default to none that does. */
export function clippingOf({ clipping, certificate, domain }: Recipe, graph: Graph): Recipe['clipping'] {
  if (!domain && DOMAIN_ESTIMATORS.includes(clipping)) {
    throw new SurequantError(
      'invalid_recipe',
      `Clipping by "${clipping}" works from the inputs' domain; add "domain": {"lower": …, "upper": …}.`,
    );
  }
  if (certificate !== 'global') return clipping;
  if (!domain) {
    throw new SurequantError(
      'invalid_recipe',
      'A global bound covers a box of inputs; add "domain": {"lower": …, "upper": …}.',
    );
  }
  const isShallow = graph.nodes.filter((node) => node.origin).length <= MOST_LAYERS_UNCLIPPED;
  return clipping ?? (isShallow ? 'w-min-max' : undefined);
}

/** Under `best`, a rung that is made not to clip gets the global bound that needs no solver. */
function settingsOf({ certificate, clipping, effort, global }: Recipe): GlobalSettings | undefined {
  if (certificate === 'global') return globalSettings(effort, global);
  return certificate === 'best' && DOMAIN_ESTIMATORS.includes(clipping)
    ? globalSettings(effort, { steps: 0 })
    : undefined;
}

/** The most memory that the recipe's bounds add to a step: the solver's, and an unrolled network's. */
export function solverBytesOf(recipe: Recipe, model: Model): number {
  const settings = settingsOf(recipe);
  if (!settings || globalObstacle(model, recipe.decision)) return 0;
  return UNROLLED_BYTES + (settings.allowance > 0 ? SOLVER_BYTES : 0);
}

/** The reference's ranges over the domain, when the recipe calls for a global bound. Rungs share the task. */
export function planReach(
  plan: Plan,
  recipe: Recipe,
  { reference, domain, decision }: RungJob,
): Ref<Reach> | undefined {
  if (!settingsOf(recipe) || !domain) return undefined;
  const cost = { label: 'Find the ranges over the domain', work: STEP_WORK / 10 };
  return plan.add(findReach, { reference, domain, decision }, cost);
}

const joinProofs: Task<{ perInput?: Ref<Certificate>; global: Ref<GlobalBound | Unprovable> }, Certificate> =
  {
    kind: 'certify.join',
    shard: 'bound',
    async step(params, { store }) {
      const { perInput, uncertified } = params.perInput
        ? await store.load(params.perInput)
        : ({} as Certificate);
      const global = await store.load(params.global);
      if (!('reason' in global)) return { result: { perInput, global } };
      const unbounded = global.reason;
      return {
        result: perInput ? { perInput, unbounded } : { uncertified: uncertified ?? unbounded, unbounded },
      };
    },
  };

/** Adds the tasks that prove what the recipe asks of one rung. */
export function planProof(
  plan: Plan,
  recipe: Recipe,
  job: RungJob,
  rung: Ref<Model>,
  scope: Scope,
): Ref<Certificate> {
  const { reference, decision, domain, seed } = job;
  const label = `W${job.weightBits}A${job.activationBits}`;
  const data = job.calibration ?? job.domainSamples;
  const params = { reference, rung, statistics: data && planStatistics(plan, rung, data, job), decision };
  const work = scope.directions * scope.directionWork;
  const settings = settingsOf(recipe);
  if (!settings || !domain || !data)
    return plan.add(certifyPerInput, params, { label: `Certify ${label}`, work });

  const share = shareOf(settings, 'sensitivities');
  const perInput = settings.perInput
    ? plan.add(
        certifyTightly,
        { ...params, settings: share },
        { label: `Certify ${label}`, work: work + share.allowance },
      )
    : undefined;
  const bounding = {
    reference,
    rung,
    decision,
    domain,
    data,
    seed,
    settings,
    reach: planReach(plan, recipe, job),
  };
  const global = plan.add(boundGlobally, bounding, {
    label: `Bound ${label}`,
    work: STEP_WORK / 10 + settings.allowance,
  });
  return plan.add(joinProofs, { perInput, global }, { label: `Join the proofs of ${label}`, work: 0 });
}

export const PROOF_TASKS: readonly AnyTask[] = [
  certifyPerInput,
  certifyTightly,
  tightenDirection,
  findReach,
  boundGlobally,
  tightenBatch,
  mergeBatches,
  boundPair,
  splitDomain,
  huntDisagreements,
  gatherBounds,
  joinProofs,
];
