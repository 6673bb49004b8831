import assert from 'node:assert/strict';
import { test } from 'node:test';
import { SurequantClient } from '../../library/index.ts';
import { startProcess, TOKEN, until } from '../support/server.ts';
import { startStrictWorker } from '../support/strict-worker.ts';
import { auditedJob, tinyModel, tinyRows } from '../support/tiny-classifier.ts';

const statistical = (results) => results.filter(({ guarantee }) => guarantee === 'statistical').length;
const drifted = (seed) => tinyRows(seed, 1500, 20);

/** Sends drifted rows until float answers them all, asking for nothing that would flush a report. */
async function driftUntilSuspended(server, name) {
  let [given, seed] = [0, 100];
  await until(async () => {
    const count = statistical((await server.classify(name, drifted(seed++).npy)).results);
    given += count;
    return count === 0;
  }, 60);
  return given;
}

test('in workerd, drift suspends a version although reports are repeated and objects lost, and a run mends it', async (t) => {
  let worker = await startStrictWorker();
  t.after(() => worker.stop());
  const audit = () => worker.call('GET', '/v1/models/m/versions/1/audit');
  await worker.publish('m', auditedJob());
  await worker.call('PATCH', '/v1/models/m', { sampleRows: 2000 });

  // Classification goes on while the registry hears nothing.
  await worker.inject({ hold: { match: 'message' } });
  let given = statistical((await worker.classify('m', tinyRows(2, 5000).npy)).results);
  await worker.inject({});
  const healthy = await audit();
  assert.deepEqual([healthy.unchecked, healthy.suspended, healthy.confidence], [given, false, 0.99]);
  assert.ok(healthy.checked > 40 && healthy.checked < 160 && healthy.wrongAtMost <= 565);

  // This isolate is lost with what it has not yet reported.
  await worker.classify('m', tinyRows(3, 100).npy);
  await worker.inject({ fail: { match: 'message' } });
  await worker.stop();
  worker = await startStrictWorker({ state: worker.state });
  given = (await audit()).unchecked;
  await worker.inject({ loseReply: { match: 'message recordUsage', times: 2 } });
  given += await driftUntilSuspended(worker, 'm');
  const broken = await audit();
  assert.equal((await worker.control()).injected.loseReply, 2);
  assert.deepEqual([broken.unchecked, broken.suspended], [given, true]);
  assert.equal((await worker.call('GET', '/v1/models/m')).versions[0].suspended, true);

  const rows = drifted(1);
  const truth = await rows.classesBy(tinyModel(1));
  const answered = async (query?) => (await worker.classify('m', rows.npy, query)).results;
  assert.deepEqual(
    (await answered('?stream=start')).map((answer) => answer.class),
    truth,
  );
  assert.ok((await answered('?precision=int8')).every(({ guarantee }) => guarantee === 'none'));

  // The model has no schedule.
  await worker.tick(Date.now());
  const { lastRun } = await worker.call('GET', '/v1/models/m');
  assert.match(lastRun.reason, /suspended/);
  const { decision, version } = await worker.ended(lastRun.job);
  assert.deepEqual([decision.promoted, decision.measure], [true, 'agreement'], decision.reason);
  assert.deepEqual((await worker.call('GET', '/v1/models/m')).lastRun.decision, decision);
  const report = await worker.call('GET', `/v1/models/m/versions/${version}/report`);
  assert.equal(report.rungs[0].statistical.confidence, 0.995);
  const mended = await answered();
  assert.ok(
    statistical(mended) > 1000 && mended.filter((answer, row) => answer.class !== truth[row]).length < 15,
  );
  assert.deepEqual((await worker.control()).violations, []);
});

test('on Deno, drift suspends a version until a person lifts that, and the counts stay', async (t) => {
  const server = await startProcess('deno');
  t.after(server.stop);
  const client = new SurequantClient({ url: server.url, token: TOKEN });
  await server.publish('m', auditedJob());
  const given = await driftUntilSuspended(server, 'm');
  const { suspended, unchecked, caught } = await client.getAudit('m');
  assert.deepEqual([suspended, unchecked], [true, given]);
  const lifted = await client.liftSuspension('m');
  assert.deepEqual([lifted.suspended, lifted.caught], [false, caught]);
  assert.ok(statistical((await server.classify('m', tinyRows(2, 500).npy)).results) > 300);
  assert.equal((await client.getAudit('m')).suspended, false);
});
