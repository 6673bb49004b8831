import type { Store } from '../../store/store.ts';
import { type RunOptions, runPlan } from '../../tasks/run.ts';
import { Stepper } from '../../tasks/stepper.ts';
import type { Sources, Version } from '../version.ts';
import { planJob } from './plan.ts';
import { TASKS } from './tasks.ts';

/** Runs a whole job in this thread. It gives the same bytes as any other host. */
export async function quantizeInProcess(
  sources: Sources,
  store: Store,
  options: RunOptions & { readonly budget?: number } = {},
): Promise<Version> {
  const { tasks } = await planJob(sources, store);
  return store.load(await runPlan<Version>(tasks, new Stepper(TASKS, options.budget), store, options));
}
