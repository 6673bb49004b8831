import assert from 'node:assert/strict';
import { after, afterEach, test } from 'node:test';
import { exampleJob } from '../support/example.ts';
import { loadDuringPromotion } from '../support/load.ts';
import { assertRefused, formOf, until } from '../support/server.ts';
import { startStrictWorker } from '../support/strict-worker.ts';
import { exportInProcess, tinyJob, tinyModel, tinyRows } from '../support/tiny-classifier.ts';

// Everything here runs with a frozen clock, 2 MB rows, a write a second per key, short pages and counted subrequests.
const worker = await startStrictWorker({ variables: { STEP_ATTEMPTS: '2' } });
afterEach(async () => assert.deepEqual((await worker.inject({})).violations, []));
after(() => worker.stop());

const rows = tinyRows(1, 40);
const classesOf = async (name) =>
  (await worker.classify(name, rows.npy)).results.map((answer) => answer.class);

test('the example is quantized and served within 128 MB', async () => {
  const parts = exampleJob();
  const id = await worker.submit('example', parts);
  let peak = 0;
  const job = await until(async () => {
    peak = Math.max(peak, await worker.memoryBytes());
    const state = await worker.call('GET', `/v1/jobs/${id}`);
    return state.endedAt && state;
  });
  assert.equal(job.state, 'succeeded', job.error);
  await worker.classify('example', parts.evaluation);
  peak = Math.max(peak, await worker.memoryBytes());
  assert.ok(peak > 4 << 20 && peak < 128 << 20, `${peak} bytes`);
});

test('a warm request calls neither storage nor an object', async () => {
  await worker.publish('warm', tinyJob());
  await worker.classify('warm', rows.npy);
  await worker.inject({ hold: {} });
  assert.deepEqual(await classesOf('warm'), await rows.classesBy(tinyModel(1)));
});

test('failed and slow calls, lost replies and repeated alarms change no byte', async () => {
  const parts = tinyJob(2, { ladder: [8, 12] });
  await worker.inject({
    fail: { share: 0.08 },
    loseReply: { share: 0.08 },
    slow: { share: 0.1, ms: 40 },
    repeatAlarm: { share: 0.4 },
  });
  await worker.publish('shaken', parts);
  const { injected } = await worker.inject({});
  assert.ok(injected.fail > 0 && injected.loseReply > 0 && injected.slow > 0 && injected.repeatAlarm > 0);
  assert.equal((await worker.call('GET', '/v1/models/shaken')).versions.length, 1);
  assert.deepEqual(await worker.download('shaken'), await exportInProcess(parts));
});

for (const [object, match] of [
  ['shard', 'LayerShard put'],
  ['coordinator', 'JobCoordinator message'],
  ['registry', 'ModelRegistry put'],
]) {
  test(`a job survives the eviction of its ${object}`, async () => {
    const { injected } = await worker.inject({
      evict: { match, times: 1, skip: object === 'registry' ? 0 : 1 },
    });
    await worker.publish(object, tinyJob(3));
    assert.equal((await worker.control()).injected.evict, (injected.evict ?? 0) + 1);
    assert.deepEqual(await worker.download(object), await exportInProcess(tinyJob(3)));
    assert.equal((await worker.call('GET', `/v1/models/${object}`)).versions.length, 1);
  });
}

test('a lasting fault ends the job with its cause, and the current version goes on serving', async () => {
  await worker.inject({ hold: { match: 'message start' } });
  const id = await worker.submit('warm', { model: tinyModel(4) });
  await worker.inject({ fail: { match: 'put blobs/' } });
  const job = await worker.ended(id);
  assert.deepEqual([job.state, job.code], ['failed', 'unavailable']);
  assert.match(job.error, /failed 2 times: Writing to storage failed \(injected failure\)/);
  assert.deepEqual(await classesOf('warm'), await rows.classesBy(tinyModel(1)));
});

test('a corrupt blob is refused by its hash, and running the job again mends it', async () => {
  const others = await worker.keys('blobs/');
  await worker.publish('rotten', tinyJob(5));
  await worker.call('GET', '/v1/models/rotten/versions/1');
  await worker.control({ corrupt: (await worker.keys('blobs/')).filter((key) => !others.includes(key)) });
  await assertRefused(worker.send('POST', '/v1/models/rotten/classify', rows.npy), 500, 'corrupt', /hash/);
  await assertRefused(worker.send('GET', '/v1/models/rotten/versions/1/model.onnx'), 500, 'corrupt', /hash/);
  const partial = worker.send('POST', '/v1/models/rotten/jobs', formOf({ model: tinyModel(5) }));
  await assertRefused(partial, 500, 'corrupt', /recipe/);

  await worker.publish('rotten', tinyJob(5));
  assert.deepEqual(await classesOf('rotten'), await rows.classesBy(tinyModel(5)));
});

test('pointer changes within one second all take effect, in order', async () => {
  await worker.publish('warm', { model: tinyModel(6) });
  const { tooFrequentWrites } = await worker.control();
  for (const [currentVersion, seed] of [
    [1, 1],
    [2, 6],
  ]) {
    await worker.call('PATCH', '/v1/models/warm', { currentVersion });
    assert.deepEqual(await classesOf('warm'), await rows.classesBy(tinyModel(seed)));
  }
  assert.ok((await worker.control()).tooFrequentWrites > tooFrequentWrites);
});

test('an older job that ends late does not replace a newer version', async () => {
  await worker.inject({ hold: { match: 'message finishJob', times: 1 } });
  const { injected } = await worker.control();
  const older = await worker.submit('race', tinyJob(7));
  await until(async () => (await worker.control()).injected.hold > injected.hold);
  await worker.publish('race', tinyJob(8));
  await worker.inject({});
  const { state, version, decision } = await worker.ended(older);
  assert.deepEqual([state, version, decision.promoted], ['succeeded', 2, false]);
  assert.deepEqual(await classesOf('race'), await rows.classesBy(tinyModel(8)));
});

// `npm run bench -- load promotion` is the long form.
test('no request fails or gets a wrong class while a version is promoted and rolled back', async () => {
  const { failed, wrong, byVersion, lastVersion } = await loadDuringPromotion(worker, 8, 1);
  assert.deepEqual({ failed, wrong, lastVersion }, { failed: 0, wrong: 0, lastVersion: 1 });
  assert.ok(byVersion[2] > 0);
});
