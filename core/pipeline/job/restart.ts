import type { Ref } from '../../store/store.ts';
import { Plan } from '../../tasks/plan.ts';
import { STEP_WORK, type Task, type TaskSpec } from '../../tasks/task.ts';
import type { Sources, Version } from '../version.ts';
import { planJob } from './plan.ts';

export const planAgain: Task<{ sources: Ref<Sources> }, Version> = {
  kind: 'plan-again',
  async step({ sources }, { store }) {
    return { subtasks: (await planJob(await store.load(sources), store)).tasks };
  },
};

/** For a job whose tasks were planned in another format: it starts over from what was sent. */
export function planRestart(sources: Ref<Sources>): TaskSpec[] {
  const plan = new Plan();
  return plan.finish(plan.add(planAgain, { sources }, { label: 'Plan the job again', work: STEP_WORK }));
}
