import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { clientOf, temporaryFolder } from '../support/server.ts';
import { copyState, STORED_STATES } from '../support/stored-state.ts';
import { exportInProcess, tinyJob, tinyModel, tinyRows } from '../support/tiny-classifier.ts';
import { startWorker } from '../support/worker.ts';

// test/support/record-stored-state.ts makes these files.
for (const file of readdirSync(STORED_STATES)) {
  test(`the stored state ${file} still serves, finishes its job and starts another`, async (t) => {
    const { job, token, ...stored } = JSON.parse(readFileSync(new URL(file, STORED_STATES), 'utf8'));
    const state = temporaryFolder();
    await copyState(state, 'load', stored);
    const worker = await startWorker({ state });
    t.after(worker.stop);

    assert.equal((await worker.ended(job)).version, 2);
    const { schedule, staged, sampledRows } = await worker.call('GET', '/v1/models/kept');
    assert.deepEqual(
      { schedule, staged, sampledRows },
      { schedule: '0 3 * * *', staged: ['model'], sampledRows: 10 },
    );
    await worker.publish('kept', { recipe: { ladder: [8] } });

    const rows = tinyRows(2, 100);
    for (const version of [1, 2, 3]) {
      const { results } = await clientOf(worker.url, token).classify('kept', rows.npy, `?version=${version}`);
      assert.deepEqual(
        results.map((answer) => answer.class),
        await rows.classesBy(tinyModel(version)),
      );
      assert.ok(results.some(({ guarantee }) => guarantee === 'proved'));
    }
  });
}

// Release 0.1.0 was stopped in the middle of a submitted job, with a scheduled run just begun.
test('jobs that an earlier release left half done start over, and finish', async (t) => {
  const { jobs, ...stored } = JSON.parse(
    readFileSync(new URL('../jobs-in-flight-0.1.0.json', STORED_STATES), 'utf8'),
  );
  const state = temporaryFolder();
  await copyState(state, 'load', stored);
  const worker = await startWorker({ state });
  t.after(worker.stop);

  for (const job of jobs) assert.equal((await worker.ended(job)).state, 'succeeded');
  assert.equal(worker.logs.filter((line) => line.includes('job.restarted')).length, 2);
  const sent = { ...tinyJob(2), calibration: tinyRows(0, 16).npy };
  assert.deepEqual(await worker.download('sent'), await exportInProcess(sent));
});
