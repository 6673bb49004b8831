import { SOLVER_BYTES } from '../../../wasm/highs.ts';
import { planStatistics } from '../../calibration/statistics.ts';
import type { Certificate } from '../../certify/certificate.ts';
import type { GlobalBound } from '../../certify/global/bound.ts';
import { boundGlobally, gatherBounds } from '../../certify/global/certify.ts';
import { huntDisagreements } from '../../certify/global/hunt.ts';
import { boundPair } from '../../certify/global/pair.ts';
import { findReach, type Reach } from '../../certify/global/reach.ts';
import { certifyTightly, tightenDirection } from '../../certify/global/sensitivities.ts';
import { type GlobalSettings, settingsForPhase } from '../../certify/global/settings.ts';
import { splitDomain } from '../../certify/global/split.ts';
import { mergeBatches, tightenBatch } from '../../certify/global/tighten.ts';
import { globalObstacle, UNROLLED_BYTES } from '../../certify/global/unroll.ts';
import type { Unprovable } from '../../certify/pairing.ts';
import { certifyPerInput, perInputScope, type Scope } from '../../certify/per-input/build.ts';
import { ruleOf } from '../../decision/rule.ts';
import type { Model } from '../../graph/model.ts';
import type { RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import { type AnyTask, STEP_WORK, type Task } from '../../tasks/task.ts';
import type { Recipe } from '../recipe.ts';
import { boundReport, neededMarginsOf } from '../report/bound-report.ts';
import type { CertificateKind } from './kind.ts';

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

function planReach(plan: Plan, { reference, domain, decision }: RungJob): Ref<Reach> | undefined {
  const cost = { label: 'Find the ranges over the domain', work: STEP_WORK / 10 };
  return domain && plan.add(findReach, { reference, domain, decision }, cost);
}

/** Adds the tasks that prove one rung: per input, and globally too when there are `settings` for that. */
function planProof(
  plan: Plan,
  settings: GlobalSettings | undefined,
  job: RungJob,
  rung: Ref<Model>,
  scope: Scope,
): Ref<Certificate> {
  const { reference, decision, domain, seed } = job;
  const label = `W${job.weightBits}A${job.activationBits}`;
  const data = job.calibration ?? job.domainSamples;
  const params = {
    reference,
    rung,
    statistics: data && planStatistics(plan, rung, data, job, { elements: true }),
    decision,
  };
  const work = scope.directions * scope.directionWork;
  if (!settings || !domain || !data)
    return plan.add(certifyPerInput, params, { label: `Certify ${label}`, work });

  const share = settingsForPhase(settings, 'sensitivities');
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
    reach: planReach(plan, job),
  };
  const global = plan.add(boundGlobally, bounding, {
    label: `Bound ${label}`,
    work: STEP_WORK / 10 + settings.allowance,
  });
  return plan.add(joinProofs, { perInput, global }, { label: `Join the proofs of ${label}`, work: 0 });
}

const PROOF_TASKS: readonly AnyTask[] = [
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

/**
 * A kind that gives proofs. `settingsOf` says whether a recipe gets a global bound, and how hard to work
 * on it.
 */
export function provingKind(settingsOf: (recipe: Recipe) => GlobalSettings | undefined): CertificateKind {
  return {
    policy: 'in-order',
    tasks: PROOF_TASKS,
    scope: perInputScope,
    peakBytes(recipe, model): number {
      const settings = settingsOf(recipe);
      if (
        !settings ||
        'reason' in perInputScope(model) ||
        globalObstacle(model, ruleOf(model.signature).ranking)
      )
        return 0;
      return UNROLLED_BYTES + (settings.allowance > 0 ? SOLVER_BYTES : 0);
    },
    planReach: (plan, recipe, job) => settingsOf(recipe) && planReach(plan, job),
    plan: (plan, { recipe, jobs, models, scope }) =>
      'reason' in scope
        ? []
        : jobs.map((job, i) => planProof(plan, settingsOf(recipe), job, models[i], scope)),
    report: boundReport,
    neededMargins: neededMarginsOf,
  };
}
