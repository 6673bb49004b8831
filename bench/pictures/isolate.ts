import assert from 'node:assert/strict';
import { unzipSync, zipSync } from 'fflate';
import { formOf, until } from '../../test/support/server.ts';
import { startStrictWorker } from '../../test/support/strict-worker.ts';
import { megabytes, peakMemory } from '../peak-memory.ts';
import { imagenetFile, MODELS, modelFile, recipeOf, resnet18 } from './imagenet.ts';

const JOB_SECONDS = 1200;
const collect = process.argv.includes('--collect');

/** Gives `work` a new isolate, and a way to print the peak of each thing that it does there. Garbage counts, unless `--collect`. */
async function inIsolate(work): Promise<void> {
  const worker = await startStrictWorker();
  const measure = async (what: string, action: () => Promise<string>) => {
    const start = performance.now();
    const { result, peak } = await peakMemory(worker, action, { atEveryCall: true, everyMs: 50, collect });
    const seconds = ((performance.now() - start) / 1000).toFixed(1);
    console.log(`  ${what.padEnd(28)}${megabytes(peak).padStart(4)} MB${seconds.padStart(7)} s  ${result}`);
  };
  try {
    await work(worker, measure);
    assert.deepEqual((await worker.control()).violations, []);
  } finally {
    await worker.stop();
  }
}

async function succeeded(worker, id: string) {
  const job = await worker.ended(id, JOB_SECONDS);
  assert.equal(job.state, 'succeeded', job.error);
  return job;
}

async function quantizeAndServe(
  worker,
  measure,
  name: string,
  parts,
  queries = ['', '?precision=int8'],
): Promise<void> {
  console.log(`${name}, ${(parts.model.length / 1e6).toFixed(1)} MB`);
  await measure('upload and job', async () => {
    const start = performance.now();
    const { id, estimate } = await worker.call('POST', `/v1/models/${name}/jobs`, formOf(parts));
    const seconds = ((performance.now() - start) / 1000).toFixed(1);
    await succeeded(worker, id);
    return `accepted in ${seconds} s, estimated at ${estimate.cpuSeconds.toFixed(0)} CPU s and ${estimate.megabytes} MB`;
  });
  await measure('a 12-megapixel JPEG', async () => {
    const answers = [];
    for (const query of queries) {
      const { results } = await worker.classify(name, imagenetFile('beagle-12mp.jpg'), query);
      answers.push(`${results[0].precision}: ${results[0].label}`);
    }
    return answers.join(', ');
  });
  await measure('the export', async () => `${(await worker.download(name)).length} bytes`);
}

const partsOf = (name: string) => ({
  model: modelFile(name),
  calibration: imagenetFile('calib.zip'),
  recipe: recipeOf(name),
});

/** The models follow one another in one isolate, so each job starts beside the last one's cached version. */
export function memory(names: string[]) {
  return inIsolate(async (worker, measure) => {
    for (const name of names) await quantizeAndServe(worker, measure, name, partsOf(name));
  });
}

/** A zip fills the live sample, and a run calibrates on that. */
export function run(names: string[]) {
  return inIsolate(async (worker, measure) => {
    for (const name of names) {
      const path = `/v1/models/${name}`;
      await quantizeAndServe(worker, measure, name, { ...partsOf(name), calibration: firstPictures(16) });
      await worker.call('PATCH', path, { sampleRows: 256 });
      await measure('a zip, into the live sample', async () => {
        const { results } = await worker.classify(name, imagenetFile('calib.zip'));
        await until(async () => (await worker.call('GET', path)).sampledRows === results.length);
        return `${results.length} pictures`;
      });
      await measure('a run on the sample', async () => {
        const { job } = await worker.call('POST', `${path}/runs`);
        return (await succeeded(worker, job)).decision.reason;
      });
    }
  });
}

function firstPictures(count: number) {
  return zipSync(Object.fromEntries(Object.entries(unzipSync(imagenetFile('calib.zip'))).slice(0, count)));
}

/** About the largest model that a Worker takes. There is room for float or for INT8, and not for both. */
export async function limit() {
  for (const certificate of ['best', 'none']) {
    const recipe = { ...recipeOf(MODELS[1]), certificate };
    const parts = { model: resnet18(), calibration: firstPictures(16), recipe };
    await inIsolate((worker, measure) => quantizeAndServe(worker, measure, 'resnet18', parts, ['']));
  }
}
