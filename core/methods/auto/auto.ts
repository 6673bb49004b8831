import { hasNormalization } from '../../calibration/inferred-statistics.ts';
import { required, SurequantError } from '../../errors.ts';
import { type Model, withFindings } from '../../graph/model.ts';
import { learningBytes } from '../../reconstruction/check.ts';
import type { RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import { Plan } from '../../tasks/plan.ts';
import type { Task } from '../../tasks/task.ts';
import { optq } from '../aespa/aespa.ts';
import type { Method } from '../method.ts';
import { nearest } from '../nearest.ts';
import { roundClipped } from '../widths/rounding.ts';
import { searchedLayers } from '../widths/space.ts';
import { measureTrials, trialBytes } from '../widths/trials.ts';
import { CHOICE_TASKS, choicesFor, choiceWork, planChoice, REASONS } from './choices.ts';
import { judgeCandidate } from './judge.ts';
import { planPursuit, pursueGoal } from './pursue.ts';
import { GOAL_WIDTHS, STORED_BITS } from './strategy.ts';

type Options = ReturnType<typeof nearest.options.parse>;

/** Options are those of `nearest`, so setting one asks for it. It also leaves the most for a proof. */
function usesNearest(job: RungJob, options: Options): boolean {
  if (job.goal) return false;
  const hasOptions = JSON.stringify(options) !== JSON.stringify(nearest.options.parse({}));
  const hasRanges = Boolean(job.calibration ?? job.domainSamples);
  return hasOptions || job.layers.every(({ weightBits }) => weightBits >= (hasRanges ? 8 : 32));
}

const chooseMethod: Task<{ model: Ref<Model>; job: RungJob }, Model> = {
  kind: 'auto.choose',
  async step({ job, ...params }, { store }) {
    const model = await store.load(params.model);
    const method = required(choicesFor(model, job).at(-1), 'method');
    const explanation = `With no goal, ${method} is used because ${REASONS[method]}.`;
    const start = await store.save(withFindings(model, 'auto', { method, explanation }));
    const hasRanges = job.calibration ?? job.domainSamples ?? hasNormalization(model);
    const layers = job.layers.map((layer) => (hasRanges ? layer : { ...layer, activationBits: 32 }));
    const plan = new Plan();
    return { subtasks: plan.finish(planChoice(plan, start, { ...job, layers }, method)) };
  },
};

function checkGoal(job: RungJob): void {
  const { goal } = job;
  if (!goal) return;
  const weights = searchedLayers(job).reduce((sum, { channels, fanIn }) => sum + channels * fanIn, 0);
  const refuse = (reason: string): never => {
    throw new SurequantError('not_applicable', reason, { field: 'recipe.goal' });
  };
  if (weights === 0)
    refuse('No layer is left for the goal to choose a width for; remove "goal", or fix fewer layers.');
  if (!('bytes' in goal) && !job.heldOut)
    refuse(
      'A goal of accuracy or agreement is checked on held-out rows; send at least 8 calibration rows, or set "weightBits" instead.',
    );
  const least = Math.ceil((weights * STORED_BITS) / 8);
  if ('bytes' in goal && goal.bytes < least)
    refuse(
      `The weights alone take ${least} bytes in a standard ONNX file, over the goal of ${goal.bytes}; raise it, or try "sparse-decomposition" or "udfc".`,
    );
}

export const auto: Method<Options> = {
  summary: 'Picks a method for the data and widths at hand; with a goal, it picks each layer’s width too.',
  options: nearest.options,
  tasks: [...CHOICE_TASKS, chooseMethod, roundClipped, measureTrials, judgeCandidate, pursueGoal],
  check(reference, job, options) {
    checkGoal(job);
    if (usesNearest(job, options)) nearest.check?.(reference, job, options);
  },
  peakBytes(reference, job, options) {
    if (usesNearest(job, options) || !job.calibration) return 0;
    const fitting = optq.peakBytes?.(reference, job, optq.options.parse({})) ?? 0;
    return Math.max(
      fitting,
      job.goal ? trialBytes(job, GOAL_WIDTHS.length) : 0,
      choicesFor(reference, job).includes('brecq') ? learningBytes(reference, 'block') : 0,
    );
  },
  plan(plan, model, job, options) {
    if (usesNearest(job, options)) return nearest.plan(plan, model, job, options);
    if (job.goal) return planPursuit(plan, model, job, job.goal);
    return plan.add(chooseMethod, { model, job }, { label: 'Choose a method', work: choiceWork(job) });
  },
};
