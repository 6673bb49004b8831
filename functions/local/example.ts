import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { JobView, ModelSummary } from '../../core/api/views.ts';
import type { Recipe } from '../../core/pipeline/recipe.ts';
import type { Report } from '../../core/pipeline/report/report.ts';
import { sleep } from '../../durable-objects/retry.ts';

const PARTS = {
  model: 'model.onnx',
  calibration: 'calibration.npy',
  evaluation: 'test.npz',
  recipe: 'recipe.json',
};

interface Showing {
  readonly url: string;
  readonly token: string;
  /** How the printed command spells the token. */
  readonly shownToken: string;
  readonly example: string;
  readonly state: string;
}

async function call<Reply>({ url, token }: Showing, path: string, body?: FormData): Promise<Reply> {
  const headers = { Authorization: `Bearer ${token}` };
  const response = await fetch(url + path, { method: body ? 'POST' : 'GET', headers, body });
  if (!response.ok) throw new Error(await response.text());
  return (await response.json()) as Reply;
}

async function publish(showing: Showing, name: string): Promise<void> {
  console.log(`\nQuantizing the example, ${name} …`);
  const form = new FormData();
  for (const [part, file] of Object.entries(PARTS))
    form.set(part, new Blob([readFileSync(join(showing.example, file))]));
  const { id } = await call<{ id: string }>(showing, `/v1/models/${name}/jobs`, form);
  for (;;) {
    const { state, error } = await call<JobView>(showing, `/v1/jobs/${id}`);
    if (state === 'succeeded') return;
    if (state === 'failed' || state === 'cancelled') throw new Error(error ?? 'Its job was cancelled.');
    await sleep(200);
  }
}

function describe({ float, rungs, measuredOn }: Report): string {
  const percent = (share?: number): string => (share === undefined ? '-' : `${(100 * share).toFixed(1)}%`);
  const line = (name: string, ...cells: string[]): string =>
    `  ${name.padEnd(8)}${cells.map((cell) => cell.padStart(10)).join('')}`;
  const size = (bytes: number): string => `${Math.round(bytes / 1000)} kB`;
  return [
    `on ${measuredOn.rows} ${measuredOn.data} rows:`,
    line('rung', 'size', 'accuracy', 'proved'),
    ...rungs.map((rung) =>
      line(rung.precision, size(rung.bytes), percent(rung.accuracy), percent(rung.proved)),
    ),
    line('float32', size(float.bytes), percent(float.accuracy)),
  ].join('\n');
}

/** Publishes the example on first start. While it exists, prints its result and a command that asks it. */
export async function showExample(showing: Showing): Promise<void> {
  const name = basename(showing.example);
  // With this mark, the example does not return once it has been deleted.
  const mark = join(showing.state, 'example-published');
  const { models } = await call<{ models: ModelSummary[] }>(showing, '/v1/models');
  if (!models.some((model) => model.name === name && model.currentVersion !== null)) {
    if (existsSync(mark)) return;
    await publish(showing, name);
  }
  writeFileSync(mark, '');

  const report = await call<Report>(showing, `/v1/models/${name}/versions/current/report`);

  const { recipe } = await call<{ recipe: Recipe }>(showing, `/v1/models/${name}/versions/current`);
  // A version from an earlier release does not say what shape its pictures have.
  const [invitation, file] = recipe.image ? ['Send it a picture', 'boot.png'] : ['Ask it', 'row.json'];

  console.log(`\nThe model ${name}, ${describe(report)}\n\n${invitation}:`);
  console.log(
    `  curl -H "Authorization: Bearer ${showing.shownToken}" --data-binary "@${join(showing.example, file)}" ${showing.url}/v1/models/${name}/classify\n`,
  );
}
