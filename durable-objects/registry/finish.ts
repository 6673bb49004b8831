import type { VersionView } from '../../core/api/views.ts';
import { required } from '../../core/errors.ts';
import type { Promotion } from '../../core/pipeline/promotion/promotion.ts';
import type { Decision } from '../../core/pipeline/promotion/verdict.ts';
import { rowMeaningOf, sentWidthOf } from '../../core/pipeline/row-layout.ts';
import type { Version } from '../../core/pipeline/version.ts';
import { keysIn, type Ref, type Store, sha256 } from '../../core/store/store.ts';
import { failureOf, isTransient } from '../failure.ts';
import type { JobEnding } from '../host.ts';
import type { Upload } from '../inherit.ts';
import { storeIn } from '../storage/blobs.ts';
import { POINTER_PREFIX } from '../storage/published.ts';
import { timeOf } from '../time.ts';
import { endJob } from './jobs.ts';
import { makeCurrent } from './models.ts';
import { markChanged, publishChanges } from './outbox.ts';
import { pruneVersions } from './retention.ts';
import { beginSamplePeriod } from './sample.ts';
import { type Context, findJob, findModel, type JobRow, type ModelRow, modelNamed } from './tables.ts';
import { uploadWithId } from './uploads.ts';

interface Made extends Promotion {
  readonly version: Version;
  readonly sourcesKey: string;
  readonly keys: string[];
  readonly front: string;
}

async function loadVersion(
  store: Store,
  { candidate, decision }: Promotion,
  sourcesRef: Ref<Upload>,
): Promise<Made> {
  const [version, sources] = await Promise.all([store.load(candidate), store.load(sourcesRef)]);
  // The user's sources stand in for the version's own, so that no live input is kept with it.
  const keys = keysIn([candidate, sourcesRef, { ...version, sources }]);
  const meaning = rowMeaningOf(version.signature);
  const front = meaning && (await sha256(new TextEncoder().encode(meaning)));
  return { candidate, decision, version, sourcesKey: sourcesRef.$blob, keys, front };
}

async function loadResult(store: Store, job: JobRow, result: string): Promise<Made> {
  const promotion: Promotion =
    job.origin === 'schedule'
      ? await store.load<Promotion>({ $blob: result })
      : { candidate: { $blob: result }, decision: { promoted: true, reason: 'It was submitted by hand.' } };
  return loadVersion(store, promotion, { $blob: required(job.sources ?? undefined, 'sources of a job') });
}

/** The job's own verdict, unless the model has moved on while it ran. */
function decide(model: ModelRow, job: JobRow, decision: Decision): Decision {
  if (job.sequence < model.newestPromotedJob) {
    return { ...decision, promoted: false, reason: 'A newer job had already become current.' };
  }
  if (decision.promoted && job.origin === 'schedule' && job.baseline !== model.current) {
    return {
      ...decision,
      promoted: false,
      reason: `It was compared with version ${job.baseline}, which is no longer current.`,
    };
  }
  return decision;
}

function addVersion(context: Context, job: JobRow, made: Made): void {
  const model = modelNamed(context, job.model);
  const { report, recipe, signature } = made.version;
  const decision = decide(model, job, made.decision);
  const version = model.lastVersion + 1;
  const view: VersionView = {
    version,
    job: job.id,
    createdAt: timeOf(Date.now()),
    method: report.method,
    decision,
    rungs: report.rungs.map(({ precision, description, bytes, proved, accuracy }) => ({
      precision,
      description,
      bytes,
      proved,
      accuracy,
    })),
  };
  context.query(
    'INSERT INTO versions (model, version, blob, sources, keys, width, front, schedule, view) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)',
    ...[model.name, version, made.candidate.$blob, made.sourcesKey, JSON.stringify(made.keys)],
    ...[sentWidthOf(signature), made.front, recipe.schedule ?? null, JSON.stringify(view)],
  );
  context.query('UPDATE models SET lastVersion = ? WHERE name = ?', version, model.name);
  context.query(
    'UPDATE jobs SET version = ?, decision = ? WHERE id = ?',
    version,
    JSON.stringify(decision),
    job.id,
  );
  if (decision.promoted) {
    makeCurrent(context, model, version);
    context.query('UPDATE models SET newestPromotedJob = ? WHERE name = ?', job.sequence, model.name);
    context.query('DELETE FROM staged WHERE model = ? AND sequence <= ?', model.name, job.stagedUntil);
  }
  if (job.origin === 'schedule') beginSamplePeriod(context, model.name);
  pruneVersions(context, model.name, Date.now());
  markChanged(context, POINTER_PREFIX + model.name);
}

/** A job shows as succeeded only once its version is being served. Until then its coordinator calls again. */
export async function finishJob(context: Context, id: string, ending: JobEnding): Promise<void> {
  if ('failure' in ending) return endJob(context, id, 'failed', ending.progress, ending.failure);
  const awaitsVersion = (): JobRow | undefined => {
    const job = findJob(context, id);
    return job?.endedAt === null && job.version === null ? job : undefined;
  };
  const job = awaitsVersion();
  if (job) {
    try {
      const store = storeIn(context.host.bucket, modelNamed(context, job.model).space);
      const made = await loadResult(store, job, ending.result);
      if (awaitsVersion()) context.transaction(() => addVersion(context, job, made));
    } catch (error) {
      const failure = failureOf(error);
      const sql = 'UPDATE jobs SET attempts = attempts + 1 WHERE id = ? AND attempts + 1 < ? RETURNING id';
      if (isTransient(failure) && context.query(sql, id, context.host.settings.STEP_ATTEMPTS).length > 0)
        throw error;
      return endJob(context, id, 'failed', 1, failure);
    }
  }
  await publishChanges(context);
  endJob(context, id, 'succeeded');
}

/** Makes a checked bundle the current version, through a job of the upload's id that is over at once. */
export async function publishUpload(
  context: Context,
  id: string,
  candidate: Ref<Version>,
  sources: Ref<Upload>,
): Promise<number> {
  if (!findJob(context, id)) {
    const { space } = required(findModel(context, uploadWithId(context, id).model), 'model');
    const decision = { promoted: true, reason: 'It was published as a bundle.' };
    const made = await loadVersion(storeIn(context.host.bucket, space), { candidate, decision }, sources);
    context.transaction(() => {
      const [job] = context.query<JobRow>(
        "INSERT OR IGNORE INTO jobs (id, model, origin, createdAt) VALUES (?, ?, 'bundle', ?) RETURNING *",
        ...[id, uploadWithId(context, id).model, Date.now()],
      );
      if (!job) return;
      addVersion(context, job, made);
      endJob(context, id, 'succeeded');
    });
  }
  await publishChanges(context);
  return required(findJob(context, id)?.version ?? undefined, 'version of a bundle');
}
