import assert from 'node:assert/strict';
import { test } from 'node:test';
import { exampleJob } from '../support/example.ts';
import { assertRefused, clientOf, formOf } from '../support/server.ts';
import { startWorker } from '../support/worker.ts';

test('a deployment without a token serves only health', async (t) => {
  const worker = await startWorker({ variables: { API_TOKEN: '' } });
  t.after(worker.stop);
  assert.equal((await worker.call('GET', '/v2/health/ready')).ready, true);
  for (const token of ['', ' ', 'undefined']) {
    for (const path of ['/v1/models', '/v2', '/v1/openapi.json']) {
      await assertRefused(clientOf(worker.url, token).send('GET', path), 401, 'unauthorized', /API_TOKEN/);
    }
  }
});

test("a job's compute and a token's rate are limited", async (t) => {
  const worker = await startWorker({ variables: { MAX_JOB_MINUTES: '0.00001', REQUESTS_PER_SECOND: '1' } });
  t.after(worker.stop);
  await assertRefused(
    worker.send('POST', '/v1/models/long/jobs', formOf(exampleJob())),
    413,
    'too_large',
    /MAX_JOB_MINUTES/,
  );

  const { token } = await worker.call('POST', '/v1/tokens', { models: ['any'] });
  const responses = await Promise.all(
    Array.from({ length: 40 }, () => clientOf(worker.url, token).send('GET', '/v2')),
  );
  const refused = responses.filter(({ status }) => status === 429);
  assert.ok(refused.length > 0 && refused.length <= 35);
  assert.equal(refused[0].headers.get('Retry-After'), '1');
  assert.deepEqual(await worker.call('GET', '/v1/models'), { models: [] });
});
