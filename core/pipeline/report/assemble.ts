import { FLOAT_PRECISION } from '../../classify/refine.ts';
import { decisionReport } from '../../decision/describe.ts';
import { classCountOf } from '../../graph/signature.ts';
import type { Ref } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import { modelHashesOf } from '../certificates/certificate-file.ts';
import { CERTIFICATES } from '../certificates/table.ts';
import { assembleEnsemble, type PlannedMember } from '../job/ensemble.ts';
import type { Measurement } from '../job/measure.ts';
import { modelBytesOf } from '../job/read-model.ts';
import type { Recipe } from '../recipe.ts';
import { type Policy, VERSION_FORMAT, type Version } from '../version.ts';
import {
  type Candidate,
  candidateOf,
  type Measured,
  type PlannedRung,
  rungReport,
  shareOf,
} from './candidate.ts';
import { exportWarnings } from './export-warnings.ts';
import { type Climb, cheapestLadder, climb, effectiveBits } from './ladder.ts';
import { offerStatistical } from './offer.ts';
import type { Report, RungReport } from './report.ts';

interface AssembleParams {
  /** Apart from the plan, because a recipe holds users' text. */
  readonly base: Ref<Pick<Version, 'sources' | 'recipe' | 'signature' | 'reference'>>;
  readonly float: Measured;
  readonly rungs: readonly PlannedRung[];
  /** The ensemble, when there is one. */
  readonly members?: readonly PlannedMember[];
  readonly measuredOn: Report['measuredOn'];
  readonly labelled: boolean;
  /** Why no rung was given a certificate to begin with. */
  readonly uncertified?: string;
  /** False when the recipe fixed the rungs. */
  readonly chooses: boolean;
  readonly warnings: readonly string[];
}

function explanationOf(rungs: readonly RungReport[], params: AssembleParams, unchecked: boolean): string {
  const serving = rungs.filter((rung) => rung.serves).map((rung) => rung.precision);
  if (unchecked) return `The recipe asks for no certificate, so ${serving[0]} answers every row, unchecked.`;
  if (rungs.every((rung) => rung.uncertified))
    return `Float answers every row. ${rungs[rungs.length - 1].uncertified}`;
  if (!params.chooses) return 'The rungs are the recipe’s, and float answers what they cannot vouch for.';
  if (!params.float.tuning)
    return 'Float answers every row, since there were no rows to choose a ladder on; send calibration data, or set "ladder".';
  if (serving.length > 0)
    return `Trying ${serving.join(', then ')} before float has the least expected cost on the calibration rows.`;
  return rungs.some((rung) => rung.statistical)
    ? 'Float answers every row: no rung would gain enough to be worth a promise in place of its answer. Set "ladder" to serve from rungs anyway.'
    : 'Float alone is fastest: a rung and its proof would cost more than they save. Set "ladder" to serve from rungs anyway.';
}

function auditOf(rungs: readonly Candidate[]): number | undefined {
  return rungs[0]?.bounds.statistical?.audit;
}

function chooseServing(
  all: Candidate[],
  { chooses }: AssembleParams,
  policy: Policy,
  float?: Measurement,
): Candidate[] {
  if (policy === 'unchecked') return all.slice(0, 1);
  // Where rows skip, a rung that proves nothing still tells them which one to try.
  if (!chooses)
    return all.filter(({ certificate, isFutile }) => certificate && (!isFutile || policy === 'skipping'));
  if (!float) return [];
  const chosen = cheapestLadder(
    all.flatMap(({ tuning }) => tuning ?? []),
    float,
    auditOf(all),
  );
  return all.filter((_, index) => chosen[index]);
}

function climbOf(serving: Candidate[], float: Measurement, policy: Policy): Climb {
  const measured = serving.flatMap(({ reported }) => reported ?? []);
  const skipping = policy === 'skipping' ? serving : undefined;
  if (policy !== 'unchecked') return climb(measured, float, { skipping, audit: auditOf(serving) });
  return climb(
    measured.map((rung) => ({ ...rung, proved: rung.proved.map(() => 1) })),
    float,
  );
}

function methodOf({ passes, method }: Recipe): string {
  return passes?.map((pass) => (typeof pass === 'string' ? pass : pass.name)).join(' + ') ?? method;
}

/** Chooses the ladder and writes the report. Its result is the job's. */
export const assembleVersion: Task<AssembleParams, Version> = {
  kind: 'assemble',
  async step(params, { store }) {
    const base = await store.load(params.base);
    const { labelled, measuredOn } = params;
    const classes = classCountOf(base.signature);
    const kind = CERTIFICATES[base.recipe.certificate];
    const { policy } = kind;
    const unchecked = policy === 'unchecked';
    const all: Candidate[] = [];
    for (const planned of params.rungs) {
      const candidate = await candidateOf(store, kind, planned, classes, params.uncertified);
      const isNew = all.every(({ finished }) => finished.precision !== candidate.finished.precision);
      if (isNew) all.push(candidate);
    }
    const float = params.float.reported && (await store.load(params.float.reported));
    const serving = chooseServing(
      all,
      params,
      policy,
      params.float.tuning && (await store.load(params.float.tuning)),
    );
    // The lowest rung is always kept, for the export.
    const kept = all.filter(
      (candidate, index) => index === 0 || serving.includes(candidate) || !params.chooses,
    );

    const ladder = float && climbOf(serving, float, policy);
    const reports = all.map((candidate) => ({
      ...rungReport(candidate, serving.includes(candidate), float, labelled),
      answered: ladder && (ladder.answered[serving.indexOf(candidate)] ?? 0),
    }));
    const keptReports = reports.filter((_, index) => kept.includes(all[index]));
    const offers = serving.length === 0 && base.recipe.certificate !== 'statistical';
    const offer = offers && float ? offerStatistical(all, float, measuredOn) : undefined;
    const ensemble = params.members && (await assembleEnsemble(store, params.members, float));
    const methodWarnings = kept.flatMap(({ finished }) => finished.warnings);
    const productBits = serving.map(({ finished }) => finished.productBits);
    const modelHashes = await modelHashesOf(base.sources, store);
    const report: Report = {
      method: methodOf(base.recipe),
      classes,
      decision: decisionReport(base.signature, base.recipe.classes, modelHashes.sha256),
      measuredOn,
      float: {
        bytes: modelBytesOf(base.sources),
        accuracy: float && labelled ? shareOf(float.correct, float) : undefined,
        answered: ladder?.answered.at(-1),
      },
      rungs: keptReports,
      ladder: {
        order: [
          ...serving.map(({ finished }) => finished.precision),
          ...(unchecked ? [] : [FLOAT_PRECISION]),
        ],
        effectiveBits: ladder && effectiveBits(ladder, productBits),
        expectedSpeedup: ladder?.speedup,
        expectedSpeedupInBatches: ladder?.speedupInBatches,
        statisticalOffer: offer?.figures,
        explanation: [explanationOf(reports, params, unchecked), offer?.sentence ?? []].flat().join(' '),
      },
      ensemble: ensemble?.report,
      floatLayers: all[0].finished.floatLayers,
      warnings: [
        ...new Set([...params.warnings, ...methodWarnings, ...exportWarnings(keptReports, measuredOn)]),
      ],
    };
    const rungs = kept.map((candidate) => {
      const { finished, certificate, neededMargins } = candidate;
      const { precision, model, onnx } = finished;
      return {
        precision,
        model,
        onnx,
        certificate,
        hurdles: neededMargins,
        serves: serving.includes(candidate),
      };
    });
    const made = { policy, rungs, members: ensemble?.members, modelHashes, report };
    return { result: { format: VERSION_FORMAT, ...base, ...made } };
  },
};
