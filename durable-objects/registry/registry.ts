import { failureOf } from '../failure.ts';
import type { Host, ObjectState } from '../host.ts';
import { log } from '../log.ts';
import { backoff } from '../retry.ts';
import { migrate } from '../storage/migrate.ts';
import { auditOf, liftSuspension } from './audits.ts';
import { startNextJob, stopCancelledJobs } from './dispatch.ts';
import { finishJob, publishUpload } from './finish.ts';
import { cancelJob, describeJob, listJobs } from './jobs.ts';
import { MIGRATIONS } from './migrations.ts';
import { changeModel, deleteModel, deleteSample, describeModel, dropStaged, listModels } from './models.ts';
import { publishChanges } from './outbox.ts';
import { replanJob } from './replan.ts';
import { sweepPage } from './retention.ts';
import { runNow, tick } from './runs.ts';
import type { Context } from './tables.ts';
import { addToken, listTokens, revokeToken } from './tokens.ts';
import { countAnswers, countInputs } from './traffic.ts';
import { beginUpload, endUpload, stageUpload, submitJob } from './uploads.ts';
import { recordUsage } from './usage.ts';

/** Does whatever the tables say is owed. A duty that fails holds up no other. */
async function alarm(context: Context): Promise<void> {
  let failed = false;
  for (const duty of [publishChanges, stopCancelledJobs, startNextJob, sweepPage]) {
    try {
      await duty(context);
    } catch (error) {
      log('registry.interrupted', { duty: duty.name, code: failureOf(error).code });
      failed = true;
    }
  }
  context.failures = failed ? context.failures + 1 : 0;
  if (failed) context.wakeIn(backoff(context.failures));
}

const OPERATIONS = {
  ...{ alarm, tick, runNow },
  ...{ beginUpload, endUpload, stageUpload, submitJob, publishUpload },
  ...{ listJobs, describeJob, cancelJob, finishJob, replanJob },
  ...{ listModels, describeModel, changeModel, dropStaged, deleteModel },
  ...{ recordUsage, countAnswers, countInputs, deleteSample },
  ...{ auditOf, liftSuspension },
  ...{ listTokens, addToken, revokeToken },
};

/** The deployment's one record of its models, versions, jobs and tokens. */
export type Registry = {
  readonly [Name in keyof typeof OPERATIONS]: (typeof OPERATIONS)[Name] extends (
    context: Context,
    ...parameters: infer P
  ) => infer Result
    ? (...parameters: P) => Result
    : never;
};

export function openRegistry(state: ObjectState, host: Host): Registry {
  migrate(state, MIGRATIONS);
  const context: Context = {
    ...state,
    host,
    publishing: Promise.resolve(),
    deleting: Promise.resolve(),
    failures: 0,
    reporters: new Map(),
  };
  const bound = Object.entries(OPERATIONS).map(([name, operation]) => [
    name,
    (...parameters: unknown[]) => Reflect.apply(operation, undefined, [context, ...parameters]),
  ]);
  return Object.fromEntries(bound);
}
