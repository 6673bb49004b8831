import { DOMAIN_ESTIMATORS } from '../../calibration/activation-grids.ts';
import { planUnsaturated } from '../../calibration/saturation.ts';
import { sliceDataset } from '../../data/dataset.ts';
import type { Dataset } from '../../data/rows.ts';
import type { Model } from '../../graph/model.ts';
import type { RungJob } from '../../rung-job.ts';
import { free } from '../../store/release.ts';
import type { Ref, Store } from '../../store/store.ts';
import { Plan } from '../../tasks/plan.ts';
import { SCALAR_WORK, type TaskSpec } from '../../tasks/task.ts';
import { CERTIFICATES } from '../certificates/table.ts';
import type { Recipe } from '../recipe.ts';
import { assembleVersion } from '../report/assemble.ts';
import type { Measured, PlannedRung } from '../report/candidate.ts';
import type { Sources } from '../version.ts';
import { type PlannedMember, planRoundings } from './ensemble.ts';
import { BASE_BYTES } from './estimate.ts';
import { finishRung } from './finish-rung.ts';
import { MAX_MEASURED_ROWS, measureModel } from './measure.ts';
import { type Admit, type Order, readOrder } from './order.ts';
import { planAroundMethod } from './sequence-rung.ts';

/** Enough to tell what a row costs. */
const PRICED_ROWS = 32;

export interface PlannedJob {
  /** The last one's result is the `Version`. */
  readonly tasks: TaskSpec[];
  readonly recipe: Recipe;
  readonly work: number;
  readonly peakBytes: number;
}

function planMethod(plan: Plan, order: Order, job: RungJob): Ref<Model> {
  const { recipe, steps } = order;
  const { planReach } = CERTIFICATES[recipe.certificate];
  const reach = DOMAIN_ESTIMATORS.includes(job.clipping) ? planReach?.(plan, recipe, job) : undefined;
  return planAroundMethod(plan, order, job, (start, own) =>
    steps.reduce((model, { method, options }) => method.plan(plan, model, { ...own, reach }, options), start),
  );
}

/** Checks everything that was sent, so that bad input is refused before a job exists, and plans the job. */
export async function planJob(sources: Sources, store: Store, admit?: Admit): Promise<PlannedJob> {
  const plan = new Plan();
  const order = await readOrder(sources, store, plan, admit);
  const { recipe, jobs, scope, calibration, evaluation, heldOut, weights } = order;
  const [lowest] = jobs;
  const { reference, rowWork, decision } = lowest;
  const chooses = !(recipe.ladder ?? recipe.weightBits ?? recipe.activationBits);
  const uncertified = !heldOut && 'reason' in scope ? scope.reason : undefined;

  const typicalRows = calibration ?? lowest.domainSamples;
  const tuningRows = chooses && !uncertified ? (heldOut ?? lowest.heldOut ?? typicalRows) : undefined;
  const [reported, tuning, typical] = [evaluation ?? calibration, tuningRows, typicalRows].map(
    (data) => data && sliceDataset(data, 0, MAX_MEASURED_ROWS),
  );
  const measure = (
    label: string,
    model: Ref<Model>,
    certificate?: PlannedRung['certificate'],
  ): Measured & Pick<PlannedRung, 'typical' | 'unchecked'> => {
    const on = (data?: Dataset, checks = true): Measured['reported'] =>
      data &&
      plan.add(
        measureModel,
        { model, certificate: checks ? certificate : undefined, data, decision },
        { label: `Measure ${label}`, work: data.count * rowWork },
      );
    const few = certificate && !heldOut && reported ? sliceDataset(reported, 0, PRICED_ROWS) : undefined;
    return {
      reported: on(reported),
      tuning: on(tuning),
      typical: certificate && on(typical),
      unchecked: on(few, false),
    };
  };
  const finish = (job: RungJob, model: Ref<Model>, certificate?: PlannedRung['certificate']): PlannedRung => {
    const { weightBits, activationBits } = job;
    const label = `W${weightBits}A${activationBits}`;
    const cost = { label: `Export ${label}`, work: 40 * SCALAR_WORK * weights };
    const unsaturated = planUnsaturated(plan, model, { ...job, ...order.oneLength });
    const finished = plan.add(
      finishRung,
      { model, widths: { weightBits, activationBits }, unsaturated },
      cost,
    );
    return { finished, certificate, ...measure(label, model, certificate) };
  };
  const kind = CERTIFICATES[recipe.certificate];
  const prove = (job: RungJob, model: Ref<Model>, within: Order['scope'] = scope): PlannedRung =>
    finish(job, model, kind.plan(plan, { recipe, jobs: [job], models: [model], scope: within })[0]);

  const models = jobs.map((job) => planMethod(plan, order, job));
  const certificates = kind.plan(plan, { recipe, jobs, models, scope, heldOut, run: sources.run });
  const rungs = jobs.map((job, i) => finish(job, models[i], certificates[i]));
  const members = [
    ...planRoundings(plan, recipe, lowest, models[0]).map((model) => prove(lowest, model)),
    ...order.members.map(({ job, scope }) => ({
      ...prove(job, planMethod(plan, order, job), scope),
      foreign: true,
    })),
  ].map(({ tuning, typical, unchecked, ...member }): PlannedMember => member);

  const params = {
    base: await store.save({
      sources,
      recipe,
      signature: order.model.signature,
      reference,
      profile: order.profile,
    }),
    float: measure('float', reference),
    rungs,
    members: members.length > 0 ? [rungs[0], ...members] : undefined,
    measuredOn: {
      data: evaluation ? 'evaluation' : calibration ? 'calibration' : 'none',
      rows: reported?.count ?? 0,
    } as const,
    labelled: reported?.labelled ?? false,
    uncertified,
    chooses,
    warnings: order.warnings,
  };
  const version = plan.add(assembleVersion, params, {
    label: 'Write the report',
    work: SCALAR_WORK * weights,
  });
  const tasks = plan.finish(version).map((task) => ({ ...task, bytes: order.stepBytes[task.shard] }));
  for (const { data } of order.model.graph.constants.values()) free(data);
  const needs = {
    work: tasks.reduce((sum, task) => sum + task.work, 0),
    peakBytes: BASE_BYTES + tasks.reduce((most, task) => Math.max(most, task.bytes), 0),
  };
  admit?.(needs);
  return { tasks, recipe, ...needs };
}
