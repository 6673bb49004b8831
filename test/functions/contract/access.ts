import assert from 'node:assert/strict';
import { test } from 'node:test';
import { z } from 'zod';
import { assertRefused, clientOf, TOKEN } from '../../support/server.ts';
import { tinyRows } from '../../support/tiny-classifier.ts';

export function accessContract(server) {
  const { npy, lists } = tinyRows(5, 2);
  const operations = async () =>
    Object.entries((await server.call('GET', '/v1/openapi.json')).paths).flatMap(([template, methods]) =>
      Object.entries(methods).map(([method, operation]) => ({
        ...operation,
        method: method.toUpperCase(),
        path: template.replace('{name}', 'tiny').replace('{version}', '1'),
      })),
    );

  test('every route under /v1 and /v2 but health and the description needs the token', async () => {
    for (const { method, path } of await operations()) {
      const open = /^\/v2\/health|openapi/.test(path) || !/^\/v\d/.test(path);
      for (const token of ['', TOKEN.slice(0, -1), `${TOKEN}x`]) {
        const response = await clientOf(server.url, token).send(method, path);
        await response.arrayBuffer();
        assert.equal(response.status === 401, !open, `${method} ${path}`);
      }
    }
  });

  test('a scoped token only classifies, with its own models, until it is revoked', async () => {
    const { id, token } = await server.call('POST', '/v1/tokens', { name: 'shop', models: ['tiny'] });
    const scoped = clientOf(server.url, token);
    assert.equal((await scoped.classify('tiny', npy)).results.length, 2);
    assert.equal((await scoped.call('GET', '/v2/models/tiny')).name, 'tiny');
    await assertRefused(scoped.send('POST', '/v1/models/other/classify', npy), 403, 'forbidden');
    for (const { method, path } of await operations()) {
      if (/^\/v1\/(?!openapi|.*classify$)/.test(path))
        await assertRefused(scoped.send(method, path), 403, 'forbidden');
    }

    const listed = JSON.stringify(await server.call('GET', '/v1/tokens'));
    assert.ok(listed.includes(id) && !listed.includes(token));
    await server.call('DELETE', `/v1/tokens/${id}`);
    await assertRefused(scoped.send('POST', '/v1/models/tiny/classify', npy), 401, 'unauthorized', /revoked/);

    await assertRefused(
      server.send('POST', '/v1/models/tiny/classify', { inputs: [lists[0].with(0, 'private')] }),
      400,
      'invalid_data',
    );
    const logs = server.logs.join('\n');
    assert.match(logs, /\{"event":"token.revoked"/);
    for (const secret of [TOKEN, token, 'private', '"event":"bug"'])
      assert.ok(!logs.includes(secret), secret);
  });

  test('only the configured origins pass CORS, on failures too', async () => {
    const allowed = async (method, Origin) => {
      const response = await clientOf(server.url, '').send(method, '/v1/models', undefined, { Origin });
      await response.arrayBuffer();
      return response.headers.get('Access-Control-Allow-Origin');
    };
    assert.equal(await allowed('OPTIONS', 'https://two.example'), 'https://two.example');
    assert.equal(await allowed('GET', 'https://one.example'), 'https://one.example');
    assert.equal(await allowed('OPTIONS', 'https://three.example'), null);
  });

  test('replies fit the OpenAPI document', async () => {
    const { components } = await server.call('GET', '/v1/openapi.json');
    const described = await operations();
    assert.equal(new Set(described.map(({ operationId }) => operationId)).size, described.length);
    let checked = 0;
    for (const { method, path, responses, operationId } of described) {
      const schema = responses[200]?.content?.['application/json']?.schema;
      const body = operationId === 'classify' ? { inputs: lists, scores: true, explain: true } : undefined;
      if (!schema || (method !== 'GET' && !body) || /\{id\}|certificate|tokenizer/.test(path)) continue;
      const whole = JSON.stringify({ ...schema, $defs: components.schemas }).replaceAll(
        '#/components/schemas/',
        '#/$defs/',
      );
      z.fromJSONSchema(JSON.parse(whole)).parse(await server.call(method, path, body));
      checked++;
    }
    assert.ok(checked >= 15);
  });
}
