import { SurequantError } from '../../errors.ts';
import type { Model } from '../../graph/model.ts';
import { sharedInputUnitsOf } from '../../reconstruction/shared-inputs.ts';
import type { Effort, RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import { Plan } from '../../tasks/plan.ts';
import type { AnyTask } from '../../tasks/task.ts';
import { aespa, optq } from '../aespa/aespa.ts';
import { attentionsOf } from '../aespa/attention.ts';
import { brecq } from '../brecq/brecq.ts';
import type { Method } from '../method.ts';
import { nearest } from '../nearest.ts';
import { squant } from '../squant/squant.ts';

const CHOICES = { nearest, squant, optq, aespa, brecq } satisfies Record<string, Method>;
export type Choice = keyof typeof CHOICES;

export const CHOICE_TASKS: readonly AnyTask[] = Object.values(CHOICES).flatMap((method) => method.tasks);

export const REASONS: Record<Choice, string> = {
  nearest: 'it is the quickest, and loses little at 8 bits',
  squant: 'it lets rounding errors cancel, and needs no data',
  optq: 'it makes up for rounding errors on the calibration rows without any training',
  aespa: 'the model has attention, whose heads it fits on the calibration rows',
  brecq: 'the effort allows for learning each block’s roundings on the calibration rows',
};

/** A chosen method runs one preset below the job's, since `auto` may run it several times. */
const EFFORTS: Record<Effort, Effort> = {
  quick: 'quick',
  default: 'quick',
  thorough: 'default',
  paper: 'thorough',
};

export function planChoice(plan: Plan, model: Ref<Model>, job: RungJob, choice: Choice): Ref<Model> {
  const method: Method = CHOICES[choice];
  const isWide = job.layers.every(({ weightBits }) => weightBits >= 8);
  const options = method.options.parse(
    choice === 'nearest' || choice === 'squant' ? { symmetric: isWide } : {},
  );
  return method.plan(plan, model, { ...job, effort: EFFORTS[job.effort] }, options);
}

/** The methods worth their work below 8 bits, the strongest last. */
export function choicesFor(model: Model, job: RungJob): Choice[] {
  if (!job.calibration) return ['squant'];
  const fitted = sharedInputUnitsOf(model).some(({ graph }) => attentionsOf(graph).length > 0)
    ? 'aespa'
    : 'optq';
  const learns = ['thorough', 'paper'].includes(job.effort) && fitted === 'optq' && canLearn(model, job);
  return learns ? [fitted, 'brecq'] : [fitted];
}

function canLearn(model: Model, job: RungJob): boolean {
  try {
    brecq.check?.(model, job, brecq.options.parse({}));
    return true;
  } catch (error) {
    if (error instanceof SurequantError) return false;
    throw error;
  }
}

/** The work of the strongest choice, as far as it can be told without the model. */
export function choiceWork(job: RungJob): number {
  const learns = ['thorough', 'paper'].includes(job.effort);
  const plan = new Plan();
  const result = planChoice(
    plan,
    job.reference,
    job,
    !job.calibration ? 'squant' : learns ? 'brecq' : 'optq',
  );
  return plan.finish(result).reduce((sum, task) => sum + task.work, 0);
}
