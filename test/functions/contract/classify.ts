import assert from 'node:assert/strict';
import { test } from 'node:test';
import { oracleClasses } from '../../support/onnx-runtime.ts';
import { assertRefused } from '../../support/server.ts';
import { CLASSES, tinyModel, tinyRows, WIDTH } from '../../support/tiny-classifier.ts';

const PATH = '/v1/models/tiny/classify';

export function classifyContract(server) {
  const rows = tinyRows(1, 300);

  test("JSON, .npy, CSV and JSON Lines give the float model's classes", async () => {
    const { version, results } = await server.classify('tiny', { inputs: rows.lists });
    assert.equal(version, 1);
    assert.deepEqual(
      results.map((answer) => answer.class),
      await rows.classesBy(tinyModel(1)),
    );
    assert.deepEqual(
      new Set(results.map(({ precision, guarantee }) => `${precision} ${guarantee}`)),
      new Set(['int8 proved', 'float32 float']),
    );
    assert.equal(results[0].label, ['north', 'east', 'south', 'west'][results[0].class]);

    const lines = rows.lists.map((x) => JSON.stringify({ x })).join('\n');
    for (const [body, type] of [
      [rows.npy, 'application/octet-stream'],
      [rows.lists.join('\n'), 'text/csv'],
      [lines, 'application/x-ndjson'],
    ]) {
      const numbered =
        type === 'text/csv' ? results.map((answer, row) => ({ ...answer, row: row + 1 })) : results;
      assert.deepEqual((await server.call('POST', PATH, body, { 'Content-Type': type })).results, numbered);
    }
  });

  test('options work in the query and in the body', async () => {
    const pinned = await server.classify('tiny', rows.npy, '?precision=int8&scores=true&version=1');
    assert.deepEqual(new Set(pinned.results.map(({ precision }) => precision)), new Set(['int8']));
    assert.ok(pinned.results.some(({ guarantee }) => guarantee === 'none'));
    assert.equal(pinned.results[0].scores.length, CLASSES);
    assert.deepEqual(
      await server.classify('tiny', { inputs: rows.lists, precision: 'int8', scores: true }),
      pinned,
    );

    const { results } = await server.classify('tiny', { inputs: rows.lists, explain: true });
    const { attempts } = results.find(({ guarantee }) => guarantee === 'proved');
    assert.ok(attempts[0].margin > attempts[0].bound);
  });

  test('answers are timed, and counted by rung', async () => {
    const total = async () =>
      (await server.call('GET', '/v1/models/tiny/answers')).counts.reduce((sum, { count }) => sum + count, 0);
    const before = await total();
    const response = await server.send('POST', PATH, rows.npy);
    const proved = (await response.json()).results.filter(({ precision }) => precision === 'int8').length;
    assert.match(
      response.headers.get('Server-Timing'),
      new RegExp(`^classify;dur=[\\d.]+;desc=".*int8=${proved}\\b`),
    );
    assert.equal(await total(), before + 300);
  });

  test('bad requests are refused with their cause', async () => {
    const [row] = rows.lists;
    const refuse = (body, ...expected) => assertRefused(server.send('POST', PATH, body), ...expected);
    await refuse({ inputs: [row.slice(1)] }, 400, 'invalid_data', /11 values.*12/);
    await refuse({ inputs: [row, [null, ...row.slice(1)]] }, 400, 'invalid_data', /null/);
    await refuse({ inputs: [] }, 400, 'invalid_data');
    await refuse('', 400, 'invalid_data');
    await refuse('{"inputs": [[NaN]]}', 400, 'invalid_request', /not valid JSON/);
    await refuse({ inputs: [row], score: true }, 400, 'invalid_request', /score/);
    await refuse({ inputs: [row], precision: 'int3' }, 400, 'invalid_request', /int8/);
    await refuse({ inputs: [row], version: 9 }, 404, 'not_found', /version 9/);
    await refuse(new Uint8Array(17 << 20), 413, 'too_large', /16 MB/);
    await assertRefused(
      server.send('POST', '/v1/models/absent/classify', { inputs: [row] }),
      404,
      'not_found',
    );
    await assertRefused(
      server.send('POST', '/v1/models/a%2F..%2Fb/classify', { inputs: [row] }),
      400,
      'invalid_name',
    );
    await assertRefused(server.send('GET', '/v1/nothing'), 404, 'not_found');
  });

  test('the report and the ONNX file of a version can be fetched', async () => {
    const report = await server.call('GET', '/v1/models/tiny/versions/1/report');
    const onnx = await server.download('tiny', 1);
    assert.deepEqual([report.rungs[0].precision, report.rungs[0].bytes], ['int8', onnx.length]);
    const float = await rows.classesBy(tinyModel(1));
    const agreeing = (await oracleClasses(onnx, rows.values, [WIDTH])).filter(
      (found, row) => found === float[row],
    );
    assert.ok(agreeing.length > 285);
    await assertRefused(
      server.send('GET', '/v1/models/tiny/versions/1/model.onnx?precision=int4'),
      404,
      'not_found',
      /int8/,
    );
    await assertRefused(server.send('GET', '/v1/models/tiny/versions/latest/report'), 404, 'not_found');
  });
}
