import { findUnsaturated } from '../../calibration/saturation.ts';
import { PASSES } from '../../methods/table.ts';
import { reroundLayer } from '../../passes/reround.ts';
import { SHARED_TASKS } from '../../passes/tasks.ts';
import type { AnyTask } from '../../tasks/task.ts';
import { CERTIFICATES } from '../certificates/table.ts';
import { assembleVersion } from '../report/assemble.ts';
import { finishRung } from './finish-rung.ts';
import { measureModel } from './measure.ts';
import { SEQUENCE_TASKS } from './sequence-rung.ts';

/** Every task that a job's plan can hold. */
export const TASKS: readonly AnyTask[] = [
  ...SHARED_TASKS,
  ...Object.values(PASSES).flatMap((method) => method.tasks),
  ...new Set(Object.values(CERTIFICATES).flatMap((kind) => kind.tasks)),
  reroundLayer,
  findUnsaturated,
  ...SEQUENCE_TASKS,
  finishRung,
  measureModel,
  assembleVersion,
];
