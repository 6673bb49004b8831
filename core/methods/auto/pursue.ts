import { planStatistics } from '../../calibration/statistics.ts';
import { sliceDataset } from '../../data/dataset.ts';
import { required, SurequantError } from '../../errors.ts';
import { type Model, withFindings, withWarnings } from '../../graph/model.ts';
import type { Effort, Goal, RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import { Plan } from '../../tasks/plan.ts';
import type { Task } from '../../tasks/task.ts';
import { microBatches } from '../../training/batches.ts';
import { bestWithin, paretoFrontier } from '../widths/frontier.ts';
import { clippingOptions, planVersions } from '../widths/rounding.ts';
import { costsAt, layersAt, searchedLayers } from '../widths/space.ts';
import { loadDivergences, planSensitivities } from '../widths/trials.ts';
import { widthsInWords } from '../widths/words.ts';
import { type Choice, choicesFor, choiceWork, planChoice } from './choices.ts';
import { accountOf } from './explain.ts';
import { judgeCandidate, type Verdict } from './judge.ts';
import { GOAL_WIDTHS, nextCandidate, type Proposal, winnerOf } from './strategy.ts';

const SENSITIVITY_ROWS: Record<Effort, number> = { quick: 32, default: 64, thorough: 256, paper: 1024 };
/** Small models can afford more rows, and large ones fewer. */
const SENSITIVITY_ROW_WORK = 4e7;
const USUAL_TRIALS = 4;

interface Trial extends Proposal {
  readonly averageBits: number;
  readonly description: string;
  readonly model: Ref<Model>;
  readonly verdict: Ref<Verdict>;
}

interface Params {
  readonly model: Ref<Model>;
  readonly job: RungJob;
  readonly goal: Goal;
  /** Absent when there are no rows. */
  readonly sensitivities?: readonly Ref<number[]>[];
  readonly trials: readonly Trial[];
}

/** The job with the widths of least summed sensitivity that a candidate's budget allows. */
function jobFor(
  { job }: Params,
  measured: number[] | undefined,
  candidate: Proposal,
): RungJob & { averageBits: number } {
  const searched = searchedLayers(job);
  const widths = GOAL_WIDTHS.filter((bits) => bits >= 8 || candidate.budget < 8);
  const losses = measured
    ? microBatches(measured, GOAL_WIDTHS.length).map((row) => row.slice(-widths.length))
    : searched.map(() => widths.map((bits) => 4 ** -bits));
  const total = searched.reduce((sum, { channels, fanIn }) => sum + channels * fanIn, 0);
  const sizes = costsAt(searched, widths);
  const { choices, size } = bestWithin(paretoFrontier(sizes, losses), candidate.budget * total);
  const layers = layersAt(
    job,
    choices.map((choice) => widths[choice]),
  ).map((layer) => ({
    ...layer,
    activationBits: candidate.floatActivations ? 32 : layer.activationBits,
  }));
  const activationBits = candidate.floatActivations ? 32 : job.activationBits;
  return { ...job, layers, activationBits, weightBits: Math.ceil(size / total), averageBits: size / total };
}

/** Looks at the trials so far, and either plans another or ends with the best. */
export const pursueGoal: Task<Params, Model> = {
  kind: 'auto.pursue',
  async step(params, { store }) {
    const { model, job, goal, trials } = params;
    const done = await Promise.all(
      trials.map(async (trial) => ({ ...trial, verdict: await store.load(trial.verdict) })),
    );
    const isQuick = job.effort === 'quick' && job.calibration;
    const methods: Choice[] = isQuick ? ['nearest'] : choicesFor(await store.load(model), job);
    const weights = searchedLayers(job).reduce((sum, { channels, fanIn }) => sum + channels * fanIn, 0);
    const candidate = nextCandidate(goal, weights, methods, done);

    if (candidate) {
      const measured = params.sensitivities && (await loadDivergences(store, params.sensitivities));
      const { averageBits, ...own } = jobFor(params, measured, candidate);
      const plan = new Plan();
      const quantized = planChoice(plan, model, own, candidate.method);
      const { reference, decision, heldOut: data } = job;
      const verdict = plan.add(
        judgeCandidate,
        { reference, decision, data, model: quantized },
        {
          label: `Check ${candidate.method} at ${averageBits.toFixed(2)} bits`,
          work: 2 * (data?.count ?? 0) * job.rowWork,
        },
      );
      const next = {
        ...params,
        trials: [
          ...trials,
          { ...candidate, averageBits, description: widthsInWords(own.layers), model: quantized, verdict },
        ],
      };
      const work = Math.max(USUAL_TRIALS - next.trials.length, 0.5) * choiceWork(job);
      return { subtasks: plan.finish(plan.add(pursueGoal, next, { label: 'Pursue the goal', work })) };
    }

    const winner = winnerOf(goal, done);
    if (!winner && 'bytes' in goal) {
      const least = Math.min(...done.map(({ verdict }) => verdict.bytes));
      throw new SurequantError(
        'not_applicable',
        `The smallest file that quantizing gives is ${least} bytes, over the goal of ${goal.bytes}; raise it, or try "sparse-decomposition" or "udfc".`,
        { field: 'recipe.goal' },
      );
    }
    const chosen = winner ?? required(done.at(-1), 'trial');
    const account = accountOf(goal, done, chosen);
    const result = withFindings(await store.load(chosen.model), 'auto', account);
    return { result: withWarnings(result, winner ? [] : [account.explanation]) };
  },
};

export function planPursuit(plan: Plan, model: Ref<Model>, job: RungJob, goal: Goal): Ref<Model> {
  const { calibration, decision, rowWork, effort } = job;
  const searched = searchedLayers(job);
  let sensitivities: Params['sensitivities'];
  if (calibration) {
    const rows = Math.ceil((SENSITIVITY_ROWS[effort] * SENSITIVITY_ROW_WORK) / rowWork);
    const data = sliceDataset(calibration, 0, rows);
    const source = { model, statistics: planStatistics(plan, model, data, job) };
    const rounding = { ...clippingOptions.parse({}), widths: GOAL_WIDTHS };
    const versions = planVersions(plan, source, job, searched, rounding);
    const layers = searched.map(({ name }) => name);
    sensitivities = planSensitivities(plan, { model, versions, layers, data, decision, rowWork });
  }
  const cost = { label: 'Pursue the goal', work: USUAL_TRIALS * choiceWork(job) };
  return plan.add(pursueGoal, { model, job, goal, sensitivities, trials: [] }, cost);
}
