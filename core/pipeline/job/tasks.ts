import { PASSES } from '../../methods/table.ts';
import { reroundLayer } from '../../passes/reround.ts';
import { SHARED_TASKS } from '../../passes/tasks.ts';
import type { AnyTask } from '../../tasks/task.ts';
import { PROOF_TASKS } from '../certificates/proofs.ts';
import { fitStatistical } from '../certificates/statistical.ts';
import { assembleVersion } from '../report/assemble.ts';
import { finishRung } from './finish-rung.ts';
import { measureModel } from './measure.ts';

/** Every task that a job's plan can hold. */
export const TASKS: readonly AnyTask[] = [
  ...SHARED_TASKS,
  ...Object.values(PASSES).flatMap((method) => method.tasks),
  ...PROOF_TASKS,
  fitStatistical,
  reroundLayer,
  finishRung,
  measureModel,
  assembleVersion,
];
