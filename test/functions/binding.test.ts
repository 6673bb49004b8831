import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { currentBundle } from '../../functions/local/bundle.ts';
import { workerOptions } from '../../functions/local/launch.ts';
import { startWorkers, workerIn } from '../support/example-worker.ts';
import { assertRefused, clientOf, TOKEN } from '../support/server.ts';
import { tinyJob, tinyModel, tinyRows } from '../support/tiny-classifier.ts';

/** Leads to the example, to the deployment's own routes, or straight to the binding with the body's arguments. */
const FRONT = `export default {
  async fetch(request, env) {
    const { pathname } = new URL(request.url);
    if (pathname === '/example') return env.EXAMPLE.fetch(request);
    if (pathname !== '/call') return env.DEPLOYMENT.fetch(request);
    const [name, rows, options] = await request.json();
    const typed = Array.isArray(rows) ? rows.map((row, at) => (at % 2 ? Float32Array.from(row) : row)) : rows;
    return env.CLASSIFIER.classify(name, typed, options).then(
      (reply) => Response.json(reply),
      ({ message, code }) => Response.json({ error: message, code }, { status: 400 }),
    );
  },
};`;

test('another Worker classifies over a service binding, as the route does', async (t) => {
  const example = await workerIn(join(import.meta.dirname, '../../examples/binding'));
  const deployment = workerOptions({ bundle: await currentBundle(), variables: { API_TOKEN: TOKEN } });
  const front = {
    name: 'front',
    compatibilityDate: example.compatibilityDate,
    modules: true,
    script: FRONT,
    serviceBindings: { ...example.serviceBindings, EXAMPLE: example.name, DEPLOYMENT: deployment.name },
  };
  const server = clientOf(await startWorkers(t, [front, example, deployment], { handleStructuredLogs() {} }));
  const rows = tinyRows(1, 300);
  await assertRefused(server.send('POST', '/example', rows.npy), 400, 'not_found');

  const name = 'fashion-mnist';
  await server.publish(name, tinyJob());
  const { results } = await server.call('POST', '/example', rows.npy);
  assert.deepEqual(
    results.map((answer) => answer.class),
    await rows.classesBy(tinyModel(1)),
  );
  const options = { version: 1, scores: true, explain: true };
  assert.deepEqual(
    await server.call('POST', '/call', [name, rows.lists, options]),
    await server.classify(name, { inputs: rows.lists, ...options }),
  );
  const { model_stats } = await server.call('GET', `/v2/models/${name}/stats`);
  assert.equal(model_stats[0].inference_count, 900);

  for (const [parameters, code, cause] of [
    [[name, [[1, 2]]], 'invalid_data', /2 values/],
    [[name, []], 'invalid_data', /no rows/],
    [[name, 'text'], 'invalid_request', /list/],
    [[name, rows.lists, { score: true }], 'invalid_request', /score/],
    [[name, Array(20_001).fill(rows.lists[0])], 'too_large', /rows/],
    [['../grants', rows.lists], 'invalid_name', /name/],
  ]) {
    await assertRefused(server.send('POST', '/call', parameters), 400, code, cause);
  }
});
