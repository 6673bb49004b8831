import type { Certificate } from '../../certify/certificate.ts';
import {
  checkHeldOutRows,
  fitThresholds,
  promiseSchema,
  type RatePromise,
} from '../../certify/statistical/threshold.ts';
import { loadChunk, sliceDataset } from '../../data/dataset.ts';
import { holdOutHalf } from '../../data/halve.ts';
import type { Dataset } from '../../data/rows.ts';
import type { Model } from '../../graph/model.ts';
import type { RungJob } from '../../rung-job.ts';
import type { Ref, Store } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import { SCALAR_WORK, type Task } from '../../tasks/task.ts';
import { MAX_MEASURED_ROWS, type Measurement, measureModel } from '../job/measure.ts';
import type { Recipe } from '../recipe.ts';
import type { CertificateKind } from './kind.ts';

interface FitParams {
  readonly float: Ref<Measurement>;
  readonly rungs: readonly { readonly outcomes: Ref<Measurement>; readonly bits: number }[];
  readonly promise: RatePromise;
  /** The rung whose certificate this is. */
  readonly index: number;
}

export const fitStatistical: Task<FitParams, Certificate> = {
  kind: 'certify.statistical',
  shard: 'bound',
  async step({ float, rungs, promise, index }, { store }) {
    const loaded = [];
    for (const { outcomes, bits } of rungs) loaded.push({ ...(await store.load(outcomes)), bits });
    return { result: { statistical: fitThresholds(await store.load(float), loaded, promise)[index] } };
  },
};

/**
 * The rows that a statistical certificate is set on must be new to the rungs: the evaluation rows, or
 * else half of the calibration rows, which then calibrate nothing. Other recipes hold nothing out.
 */
export async function holdOutRows(
  recipe: Recipe,
  store: Store,
  calibration: Dataset | undefined,
  evaluation: Dataset | undefined,
): Promise<{ calibration?: Dataset; heldOut?: Dataset }> {
  const firstRows = async (data?: Dataset): Promise<string> =>
    data ? String((await loadChunk(store, data.chunks[0])).values.subarray(0, 4 * data.width)) : '';
  const isNew = evaluation && (await firstRows(evaluation)) !== (await firstRows(calibration));
  const split =
    isNew || !calibration ? { calibration, heldOut: evaluation } : await holdOutHalf(store, calibration);
  const rows = Math.min(split.heldOut?.count ?? 0, MAX_MEASURED_ROWS);
  checkHeldOutRows(rows, promiseSchema.parse(recipe.statistical ?? {}));
  return split;
}

/** One certificate for each rung, all fitted together. */
export function planStatistical(
  plan: Plan,
  recipe: Recipe,
  jobs: readonly RungJob[],
  models: readonly Ref<Model>[],
  heldOut: Dataset,
): Ref<Certificate>[] {
  const [{ reference, decision, rowWork }] = jobs;
  const data = sliceDataset(heldOut, 0, MAX_MEASURED_ROWS);
  const run = (model: Ref<Model>): Ref<Measurement> =>
    plan.add(
      measureModel,
      { model, data, decision },
      { label: 'Run the held-out rows', work: data.count * rowWork },
    );
  const params = {
    float: run(reference),
    rungs: jobs.map((job, i) => ({
      outcomes: run(models[i]),
      bits: Math.min(job.weightBits, job.activationBits),
    })),
    promise: promiseSchema.parse(recipe.statistical ?? {}),
  };
  const cost = { label: 'Set the margin threshold', work: SCALAR_WORK * data.count };
  return jobs.map((_, index) => plan.add(fitStatistical, { ...params, index }, cost));
}

export const statistical: CertificateKind = {
  policy: 'in-order',
  tasks: [fitStatistical],
  scope: () => ({ reason: 'The recipe asks for no proof.' }),
  holdOut: holdOutRows,
  plan: (plan, { recipe, jobs, models, heldOut }) =>
    heldOut ? planStatistical(plan, recipe, jobs, models, heldOut) : [],
  report: (certificate) => ({ statistical: certificate.statistical }),
  hurdles: (certificate, classes) =>
    certificate.statistical && Array<number>(classes).fill(certificate.statistical.threshold),
};
