import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { assertRefused, clientOf, formOf, until } from '../support/server.ts';
import { startStrictWorker } from '../support/strict-worker.ts';
import { tinyJob, tinyModel, tinyRows } from '../support/tiny-classifier.ts';

const worker = await startStrictWorker({ variables: { KEEP_VERSIONS: '1', SHARDS_PER_JOB: '1' } });
after(() => worker.stop());

let clock = Date.now();
const tickAfter = (minutes) => {
  clock += minutes * 60_000;
  return worker.tick(clock);
};
const model = (name) => worker.call('GET', `/v1/models/${name}`);
const jobsOf = async (name) => (await worker.call('GET', `/v1/jobs?model=${name}`)).jobs;

async function provedShare(name, rows) {
  const { results } = await worker.classify(name, rows.npy);
  assert.deepEqual(
    results.map((answer) => answer.class),
    await rows.classesBy(tinyModel(1)),
  );
  return (
    results.filter(({ precision, guarantee }) => precision === 'int8' && guarantee === 'proved').length /
    results.length
  );
}

test('on drifted inputs, a scheduled run on the live sample raises the share proved', async (t) => {
  await worker.publish('drift', tinyJob(1, { schedule: '0 * * * *' }));
  const drifted = (seed) => tinyRows(seed, 600, 0.1);
  const before = await provedShare('drift', drifted(1));
  await tickAfter(61);
  const idle = await model('drift');
  assert.deepEqual(
    [idle.sampledRows, idle.lastRun.reason, (await jobsOf('drift')).length],
    [0, 'Nothing has changed.', 1],
  );

  await worker.call('PATCH', '/v1/models/drift', { sampleRows: 400 });
  await worker.classify('drift', drifted(2).npy);
  await Promise.all([tickAfter(61), worker.tick(clock)]);
  await worker.tick(clock);
  const jobs = await jobsOf('drift');
  assert.deepEqual([jobs.length, (await model('drift')).sampledRows], [2, 400]);
  const { decision } = await worker.ended(jobs[0].id);
  assert.deepEqual([decision.promoted, decision.heldOutRows], [true, 100]);
  await tickAfter(61);
  assert.equal((await jobsOf('drift')).length, 2);

  const later = await provedShare('drift', drifted(1));
  t.diagnostic(`proved at int8: ${before} ${later} after`);
  assert.ok(later > before + 0.2);
  await worker.call('GET', '/v1/models/drift/answers');
  assert.equal((await model('drift')).sampledRows, 400);
  await worker.call('DELETE', '/v1/models/drift/sample');
  assert.equal((await model('drift')).sampledRows, 0);
});

test("a version calibrated on live inputs passes on the user's data, not the sample", async () => {
  const { version } = await worker.publish('drift', { recipe: tinyJob().recipe });
  assert.deepEqual(await worker.download('drift', version), await worker.download('drift', 1));
  assert.equal((await model('drift')).schedule, null);
});

test('a schedule can be set by hand, and a run is not promoted over a rollback made meanwhile', async () => {
  await assertRefused(
    worker.send('PATCH', '/v1/models/drift', { schedule: '0 0 31 2 *' }),
    400,
    'invalid_request',
  );
  const { nextRunAt } = await worker.call('PATCH', '/v1/models/drift', {
    schedule: '30 3 * * *',
    sampleRows: 0,
  });
  assert.match(nextRunAt, /T03:30:00/);

  await worker.call('POST', '/v1/models/drift/staged', formOf({ calibration: tinyRows(3, 400, 0.1).npy }));
  await worker.inject({ hold: { match: 'message finishJob' } });
  await worker.call('POST', '/v1/models/drift/runs');
  await until(async () => (await worker.control()).injected.hold);
  await worker.call('PATCH', '/v1/models/drift', { currentVersion: 1, schedule: null });
  await worker.inject({});
  const { decision } = await worker.ended((await jobsOf('drift'))[0].id);
  assert.ok(decision.candidate.meanBits < decision.current.meanBits);
  assert.deepEqual(
    [decision.promoted, decision.heldOutRows, (await model('drift')).currentVersion],
    [false, 100, 1],
  );
});

test('a rollback leaves the schedule, whoever set it', async () => {
  const newest = (await worker.publish('drift', { recipe: { ...tinyJob().recipe, schedule: '0 5 * * *' } }))
    .version;
  const change = async (body) => (await worker.call('PATCH', '/v1/models/drift', body)).schedule;
  await worker.publish('drift', { recipe: { ...tinyJob().recipe, schedule: '0 6 * * *' } });
  const { versions } = await model('drift');
  const older = versions.find(({ version }) => version < newest).version;
  assert.equal(await change({ currentVersion: older }), '0 6 * * *');
  await change({ schedule: '0 7 * * *' });
  assert.equal(await change({ currentVersion: newest + 1 }), '0 7 * * *');
  await worker.publish('drift', { recipe: tinyJob().recipe });
  assert.equal((await model('drift')).schedule, '0 7 * * *');
});

test('a change made from a stale reading is a conflict, and deletes nothing', async () => {
  const stale = await model('drift');
  const change = { sampleRows: 200, revision: stale.revision };
  await worker.call('PATCH', '/v1/models/drift', change);
  await worker.call('PATCH', '/v1/models/drift', change);
  await worker.classify('drift', tinyRows(6, 50).npy);
  const { reason, job, freshRows, neededRows } = await worker.call('POST', '/v1/models/drift/runs');
  assert.deepEqual([job, freshRows, neededRows], [undefined, 50, 128], reason);
  const save = { schedule: null, sampleRows: stale.sampleRows, revision: stale.revision };
  await assertRefused(worker.send('PATCH', '/v1/models/drift', save), 409, 'conflict', /keeps up to 200/);
  const { sampledRows, schedule } = await model('drift');
  assert.deepEqual([sampledRows, schedule], [50, '0 7 * * *']);
});

test('tokens die with their model, and keep their other ones', async () => {
  await worker.publish('gone', tinyJob());
  const [only, both] = [
    await worker.call('POST', '/v1/tokens', { models: ['gone'] }),
    await worker.call('POST', '/v1/tokens', { models: ['gone', 'drift'] }),
  ];
  const classify = ({ token }, name) =>
    clientOf(worker.url, token).send('POST', `/v1/models/${name}/classify`, tinyRows(1, 1).npy);
  assert.equal((await classify(only, 'gone')).status, 200);
  await worker.call('DELETE', '/v1/models/gone');
  await worker.publish('gone', tinyJob());
  await assertRefused(classify(only, 'gone'), 401, 'unauthorized');
  await assertRefused(classify(both, 'gone'), 403, 'forbidden');
  assert.equal((await classify(both, 'drift')).status, 200);
  assert.deepEqual(
    (await worker.call('GET', '/v1/tokens?model=drift')).tokens.map(({ models }) => models),
    [['drift']],
  );
  await worker.call('DELETE', '/v1/models/gone');
});

test('retention removes old versions and orphaned blobs, and nothing in use', async () => {
  await worker.call('DELETE', '/v1/models/drift');
  await tickAfter(10);
  await until(async () => (await worker.keys()).length === 0);

  const rows = tinyRows(4, 40);
  const versions = async () => (await model('kept')).versions.map(({ version }) => version);
  await worker.publish('kept', tinyJob(1));
  await worker.classify('kept', rows.npy);
  await worker.call('GET', '/v1/models/kept/answers');
  await worker.publish('kept', { model: tinyModel(2) });
  await worker.publish('kept', { model: tinyModel(3) });
  await worker.call('POST', '/v1/models/kept/staged', formOf({ model: tinyModel(4) }));
  assert.deepEqual(await versions(), [1, 3], 'version 1 has answered lately');

  // A sweep must wait for a job whose blobs belong to no version yet.
  const { injected } = await worker.inject({ hold: { match: 'message finishJob' } });
  const id = await worker.submit('kept', { model: tinyModel(3), calibration: tinyRows(5, 100).npy });
  await until(async () => (await worker.control()).injected.hold > injected.hold);
  const all = await worker.keys('blobs/');
  await tickAfter(10);
  await worker.inject({});
  assert.equal((await worker.ended(id)).version, 4);
  assert.deepEqual(await worker.keys('blobs/'), all);

  await worker.call('POST', '/v1/models/kept/staged', formOf({ model: tinyModel(4) }));
  await tickAfter(25 * 60);
  assert.deepEqual(await versions(), [4]);
  await tickAfter(10);
  await until(async () => (await worker.keys('blobs/')).length < 12);
  assert.deepEqual(
    (await worker.classify('kept', rows.npy)).results.map((answer) => answer.class),
    await rows.classesBy(tinyModel(3)),
  );
  assert.ok((await worker.download('kept')).length > 0);
  await worker.publish('kept', { recipe: tinyJob().recipe });
  assert.deepEqual(
    (await worker.classify('kept', rows.npy)).results.map((answer) => answer.class),
    await rows.classesBy(tinyModel(4)),
  );
  assert.deepEqual((await worker.control()).violations, []);
});
