import type { SurequantClient, VersionDescription } from '../../library/client.ts';
import type { Job } from '../../library/job.ts';
import { mistake } from '../fault.ts';
import { listed } from '../format.ts';
import type { Place } from '../place.ts';
import { type Draft, keepDraft } from './draft.ts';
import { partsOf } from './roles.ts';
import { recipeOf } from './settings.ts';

export async function currentOf(
  client: SurequantClient,
  name: string,
): Promise<VersionDescription | undefined> {
  const version = (await client.listModels()).find((model) => model.name === name)?.currentVersion;
  return version ? client.getVersion(name, { version }) : undefined;
}

export function jobOf({ files, settings, reusesRecipe }: Draft, current?: VersionDescription): Partial<Job> {
  const { bundle, ...parts } = partsOf(files);
  return { ...parts, recipe: recipeOf(settings, reusesRecipe ? current?.writtenRecipe : undefined) };
}

export function checkNothingLost({ lost }: Draft): void {
  if (lost.length === 0) return;
  const names = listed(lost.map(({ name }) => name));
  throw mistake(
    'files',
    `The browser can no longer read ${names}, as happens when a file changes on disk; add ${lost.length > 1 ? 'them' : 'it'} again.`,
  );
}

/** Starts the job or publishes the bundle, and says where to go next. `shown` is the version that the form has offered. */
export async function send(
  client: SurequantClient,
  draft: Draft,
  shown?: VersionDescription,
): Promise<Place> {
  const { name: model, reusesFiles } = draft;
  const { bundle } = partsOf(draft.files);
  const current = await currentOf(client, model);
  if (current && !shown && !draft.isNamed)
    throw mistake(
      'name',
      `${model} is serving already; choose another name, or check what is reused from it and send again.`,
    );
  if (bundle) {
    await client.publishBundle(model, bundle);
    return { page: 'report', model };
  }
  const job = jobOf(draft, current);
  if (!job.model && !(current && reusesFiles))
    throw mistake('files', 'There is no model among the files; add an ONNX file.');
  const { id } = await client.submitJob(model, job, { inherit: reusesFiles });
  keepDraft(id, draft);
  return { page: 'job', model, job: id };
}
