import type { Certificate } from '../../certify/certificate.ts';
import { DEFAULT_PROMISE } from '../../certify/statistical/defaults.ts';
import {
  type Drawn,
  drawDistinct,
  drawnRows,
  dropRowsOf,
  keepLowest,
  undrawnRows,
} from '../../certify/statistical/distinct.ts';
import {
  type AskedPromise,
  areEnough,
  confidenceOfRun,
  promiseOn,
  promiseSchema,
  type RatePromise,
} from '../../certify/statistical/promise.ts';
import { fitThresholds } from '../../certify/statistical/threshold.ts';
import type { Dataset } from '../../data/rows.ts';
import type { Model } from '../../graph/model.ts';
import type { Ref, Store } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import { SCALAR_WORK, type Task } from '../../tasks/task.ts';
import { MAX_MEASURED_ROWS, type Measurement, measureModel, resultsOf } from '../job/measure.ts';
import type { Recipe } from '../recipe.ts';
import { percent } from '../report/percent.ts';
import type { Sources } from '../version.ts';
import type { CertificateKind, CertificateOrder, HeldOutRows } from './kind.ts';

const TRAINING_ROWS_WARNING =
  'The statistical promise rests on half of the calibration rows. If the model was trained on those, its margins are wider there than on new inputs, so the promise will not hold and the expected speed is too high: send as "evaluation" rows that it was never trained on, drawn like its real inputs. They need no labels.';

interface FitParams {
  readonly float: Ref<Measurement>;
  readonly rungs: readonly { readonly outcomes: Ref<Measurement>; readonly bits: number }[];
  readonly promise: RatePromise;
  /** The rung whose certificate this is. */
  readonly index: number;
}

const fitStatistical: Task<FitParams, Certificate> = {
  kind: 'certify.statistical',
  shard: 'bound',
  async step({ float, rungs, promise, index }, { store }) {
    const loaded = [];
    for (const { outcomes, bits } of rungs) loaded.push({ ...resultsOf(await store.load(outcomes)), bits });
    return {
      result: { statistical: fitThresholds(resultsOf(await store.load(float)), loaded, promise)[index] },
    };
  },
};

function askedBy(recipe: Recipe, run: Sources['run']): AskedPromise {
  const asked = promiseSchema.parse(recipe.statistical ?? {});
  return run ? { ...asked, confidence: confidenceOfRun(asked.confidence, run.number) } : asked;
}

/** The evaluation rows come first, unless the calibration rows are live inputs or these are too few. */
function prefersCalibration(
  half: number,
  evaluated: number,
  asked: AskedPromise,
  run: Sources['run'],
): boolean {
  if (run?.calibration === 'drifted' && asked.rate === undefined) return true;
  if (run?.calibration && areEnough(half, asked)) return true;
  return !areEnough(evaluated, asked) && half > evaluated;
}

function warningsOf(given: number, rows: number, promise: RatePromise, repeats: boolean): string[] {
  const weak = promise.cautious && promise.rate > DEFAULT_PROMISE.rate;
  return [
    ...(weak
      ? [
          `With ${rows} held-out rows, the rate promised is ${percent(promise.rate)}, not ${percent(DEFAULT_PROMISE.rate)}; send more evaluation rows to tighten it.`,
        ]
      : []),
    ...(repeats
      ? [
          `Of the ${given} rows that the statistical promise was drawn from, some are repeats or also calibrate, and count once or not at all. It rests on ${rows}, and speaks of distinct inputs.`,
        ]
      : []),
  ];
}

/**
 * The rows that the certificate is set on must be distinct, and new to the rungs: the evaluation rows, or
 * else half of the calibration rows, which then calibrate nothing.
 */
async function holdOutRows(
  recipe: Recipe,
  store: Store,
  calibration: Dataset | undefined,
  evaluation: Dataset | undefined,
  run: Sources['run'],
): Promise<HeldOutRows> {
  const { seed } = recipe;
  const asked = askedBy(recipe, run);
  const draw = async (data: Dataset | undefined, most: number): Promise<Drawn> =>
    data ? drawDistinct(store, data, seed, most) : new Map();
  const isShort = (drawn: Drawn, data: Dataset, most: number): boolean =>
    drawn.size < Math.min(data.count, most);

  const evaluated = await draw(evaluation, MAX_MEASURED_ROWS);
  let repeats = evaluation !== undefined && isShort(evaluated, evaluation, MAX_MEASURED_ROWS);
  const distinct = evaluated.size;
  if (calibration && distinct > 0) await dropRowsOf(store, calibration, seed, evaluated);
  repeats ||= evaluated.size < distinct;

  const mayHalve = run?.calibration !== undefined || !areEnough(evaluated.size, asked);
  const halved = await draw(mayHalve ? calibration : undefined, 2 * MAX_MEASURED_ROWS);
  const half = Math.floor(halved.size / 2);
  if (calibration && half > 0 && prefersCalibration(half, evaluated.size, asked, run)) {
    const warnings = warningsOf(
      calibration.count,
      half,
      promiseOn(half, asked),
      isShort(halved, calibration, 2 * MAX_MEASURED_ROWS),
    );
    keepLowest(halved, half);
    return {
      calibration: await undrawnRows(store, calibration, seed, halved),
      heldOut: await drawnRows(store, calibration, halved),
      warnings: run?.calibration ? warnings : [TRAINING_ROWS_WARNING, ...warnings],
    };
  }
  const promise = promiseOn(evaluated.size, asked);
  return {
    calibration,
    heldOut: evaluation && (await drawnRows(store, evaluation, evaluated)),
    warnings: warningsOf(evaluation?.count ?? 0, evaluated.size, promise, repeats),
  };
}

/** One certificate for each rung, all fitted together. */
function planStatistical(
  plan: Plan,
  { recipe, jobs, models, heldOut, run }: CertificateOrder,
): Ref<Certificate>[] {
  if (!heldOut) return [];
  const [{ reference, decision, rowWork }] = jobs;
  const measure = (model: Ref<Model>): Ref<Measurement> =>
    plan.add(
      measureModel,
      { model, data: heldOut, decision },
      { label: 'Run the held-out rows', work: heldOut.count * rowWork },
    );
  const params = {
    float: measure(reference),
    rungs: jobs.map((job, i) => ({
      outcomes: measure(models[i]),
      bits: Math.min(job.weightBits, job.activationBits),
    })),
    promise: promiseOn(heldOut.count, askedBy(recipe, run)),
  };
  const cost = { label: 'Set the margin threshold', work: SCALAR_WORK * heldOut.count };
  return jobs.map((_, index) => plan.add(fitStatistical, { ...params, index }, cost));
}

export const statistical: CertificateKind = {
  policy: 'in-order',
  tasks: [fitStatistical],
  scope: () => ({ reason: 'The recipe asks for no proof.' }),
  // A cautious threshold leaves more rows, which a wider rung can answer.
  triesSeveral: (recipe) => recipe.statistical?.rate === undefined,
  holdOut: holdOutRows,
  plan: planStatistical,
  report: (certificate) => ({ statistical: certificate.statistical }),
  neededMargins: (certificate, classes) =>
    certificate.statistical && Array<number>(classes).fill(certificate.statistical.threshold),
};
