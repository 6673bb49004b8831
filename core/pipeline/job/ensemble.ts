import { planStatistics } from '../../calibration/statistics.ts';
import type { Certificate } from '../../certify/certificate.ts';
import { byClass } from '../../certify/global/bound.ts';
import type { Unprovable } from '../../certify/pairing.ts';
import { perInputScope, type Scope } from '../../certify/per-input/build.ts';
import { SurequantError } from '../../errors.ts';
import type { Model } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import { classCountOf } from '../../graph/signature.ts';
import { checkLimit } from '../../limits.ts';
import { planPerLayer } from '../../passes/per-layer.ts';
import { reroundLayer } from '../../passes/reround.ts';
import type { RungJob } from '../../rung-job.ts';
import type { Ref, Store } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import type { Recipe } from '../recipe.ts';
import type { EnsembleReport } from '../report/report.ts';
import type { Member, Sources } from '../version.ts';
import { estimateModel } from './estimate.ts';
import type { FinishedRung } from './finish-rung.ts';
import { agreeAt, type Measurement } from './measure.ts';
import { readModel } from './read-model.ts';
import { layerSettings } from './widths.ts';

const MOST_UPLOADED_MEMBERS = 7;

/** A float model of the user's, to be quantized as the lowest rung is. */
export interface UploadedMember {
  readonly job: RungJob;
  readonly scope: Scope;
}

export interface PlannedMember {
  readonly finished: Ref<FinishedRung>;
  readonly certificate?: Ref<Certificate>;
  readonly reported?: Ref<Measurement>;
  readonly foreign?: boolean;
}

function checkProvable(scope: Scope | Unprovable, subject: string): asserts scope is Scope {
  if (!('reason' in scope)) return;
  throw new SurequantError(
    'not_applicable',
    `${subject} cannot be part of an ensemble, whose members must give proofs. ${scope.reason} Leave the ensemble out.`,
  );
}

/** Checks that an ensemble is possible, and reads its uploaded members. `lowest` is the main model's first rung. */
export async function readMembers(
  sources: Sources,
  recipe: Recipe,
  store: Store,
  main: { readonly model: Model; readonly scope: Scope | Unprovable; readonly lowest: RungJob },
): Promise<UploadedMember[]> {
  const files = sources.members ?? [];
  if (files.length > 0 || recipe.ensemble) checkProvable(main.scope, 'The model');
  checkLimit(files.length, MOST_UPLOADED_MEMBERS, 'The ensemble has too many members', 'Send fewer.');
  const members: UploadedMember[] = [];
  for (const [index, file] of files.entries()) {
    const model = await readModel({ ...sources, model: file, externalData: [] }, recipe, store);
    const [ours, theirs] = [main.model, model].map(
      ({ signature }) => `${signature.width} values to ${classCountOf(signature)} classes`,
    );
    if (ours !== theirs) {
      throw new SurequantError(
        'invalid_model',
        `Member ${index + 1} maps ${theirs}, and the model ${ours}; send members trained for the same task.`,
      );
    }
    const scope = perInputScope(model);
    checkProvable(scope, `Member ${index + 1}`);
    const graph = staticGraphOf(model);
    // A recipe's exceptions name the main model's layers.
    const layers = layerSettings(graph, { ...recipe, layers: [], exclude: [] }, main.lowest);
    const own = { reference: await store.save(model), layers, rowWork: estimateModel(graph).rowWork };
    members.push({ job: { ...main.lowest, ...own }, scope });
  }
  return members;
}

/** The further roundings of a rung that the recipe asks for. */
export function planRoundings(plan: Plan, recipe: Recipe, job: RungJob, rung: Ref<Model>): Ref<Model>[] {
  return Array.from({ length: (recipe.ensemble?.roundings ?? 1) - 1 }, (_, index) => {
    const statistics = job.calibration && planStatistics(plan, rung, job.calibration, job);
    return planPerLayer(plan, { model: rung, statistics }, job, reroundLayer, { variant: index });
  });
}

/** What a version keeps of its ensemble, and what the report says of it. The first member is the lowest rung. */
export async function assembleEnsemble(
  store: Store,
  planned: readonly PlannedMember[],
  float: Measurement | undefined,
): Promise<{ members: Member[]; report: EnsembleReport }> {
  const members: Member[] = [];
  const lines: EnsembleReport['members'][number][] = [];
  let waiting = [...(float?.classes.keys() ?? [])];
  /** For each row, the member whose answer it gets. */
  let answerers: Measurement[] | undefined;
  let cost = 0;
  for (const { certificate, foreign, ...refs } of planned) {
    const { precision, model, productBits } = await store.load(refs.finished);
    const { global } = certificate ? await store.load(certificate) : ({} as Certificate);
    const reported = refs.reported && (await store.load(refs.reported));
    members.push({ precision, model, certificate, foreign });
    const facts = {
      precision,
      provesAgainst: foreign ? 'its own float model' : 'the uploaded model',
      qef: global && byClass(global.bounds, global.classes),
    } as const;
    if (!reported) {
      lines.push(facts);
      continue;
    }
    const rows = reported.classes.length;
    answerers ??= Array<Measurement>(rows).fill(reported);
    cost += (productBits * waiting.length) / rows;
    for (const row of waiting) if (reported.proved[row]) answerers[row] = reported;
    waiting = waiting.filter((row) => !reported.proved[row]);
    lines.push({ ...facts, vouchedSoFar: 1 - waiting.length / rows, effectiveBitsSoFar: Math.sqrt(cost) });
  }
  const agreement =
    float && answerers && answerers.filter((by, row) => agreeAt(by, float, row)).length / answerers.length;
  return { members, report: { members: lines, agreement } };
}
