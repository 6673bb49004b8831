import assert from 'node:assert/strict';
import { test } from 'node:test';
import { clientOf, formOf } from '../../support/server.ts';
import { tinyJob, tinyRows } from '../../support/tiny-classifier.ts';

export function consoleContract(server) {
  test("the console's files need no token, come under a strict policy and can be revalidated", async () => {
    const { send } = clientOf(server.url, '');
    const html = await (await send('GET', '/')).text();
    const linked = Array.from(html.matchAll(/(?:src|href)="(.*?)"/g), ([, path]) => path);
    assert.equal(linked.length, 3);
    for (const path of ['/', ...linked]) {
      const response = await send('GET', path);
      assert.ok(response.ok && (await response.text()).length > 0, path);
      const policy = response.headers.get('Content-Security-Policy');
      assert.match(policy, /^default-src 'none'/);
      assert.doesNotMatch(policy, /'unsafe|\*|(?<!img-src 'self' blob):/);
      const again = await send('GET', path, undefined, { 'If-None-Match': response.headers.get('ETag') });
      assert.equal(again.status, 304);
    }
  });

  test('drift is counted against the calibration rows, and an explained answer says when its row is far out', async () => {
    await server.publish('watched', tinyJob());
    const drift = () => server.call('GET', '/v1/models/watched/versions/current/drift');
    await server.classify('watched', tinyRows(4, 300).npy);
    const calm = await drift();
    assert.deepEqual([calm.rows, calm.calibrationRows, calm.measures.length], [300, 200, 12]);
    assert.ok(calm.measures.every(({ drifted }) => !drifted));

    const inputs = tinyRows(5, 600).lists.map((row) => row.with(2, row[2] + 40));
    const { results } = await server.classify('watched', { inputs, explain: true });
    assert.deepEqual(
      results[0].unusual.map(({ name }) => name),
      ['Value 3'],
    );
    const moved = (await drift()).measures.filter(({ drifted }) => drifted);
    assert.deepEqual(
      moved.map(({ name }) => name),
      ['Value 3'],
    );
    await server.call('DELETE', '/v1/models/watched');
  });

  test('a refusal names the part to mend, and a job may inherit nothing', async () => {
    const fieldOf = async (parts, query = '') =>
      (await (await server.send('POST', `/v1/models/tiny/jobs${query}`, formOf(parts))).json()).field;
    assert.equal(await fieldOf({ recipe: { classes: ['a', 'b'] } }), 'recipe.classes');
    assert.equal(await fieldOf({ recipe: { image: { crop: -1 } } }), 'recipe.image.crop');
    assert.equal(await fieldOf({ evaluation: '1,2,3' }), 'evaluation');
    assert.equal(await fieldOf({ calibrationLabels: '[0, 1]' }), 'calibration');
    assert.equal(await fieldOf({ recipe: {} }, '?inherit=false'), 'model');
  });

  test('a version shows its first evaluation rows with their labels, and never calibration rows', async () => {
    const rowsOf = async (name) => (await server.call('GET', `/v1/models/${name}/versions/1/rows`)).rows;
    assert.deepEqual(await rowsOf('tiny'), []);

    const { npy, lists } = tinyRows(3, 100);
    const labels = lists.map((_, row) => row % 4);
    await server.publish('shown', { ...tinyJob(), evaluation: npy, labels: JSON.stringify(labels) });
    assert.deepEqual(
      await rowsOf('shown'),
      lists.slice(0, 40).map((values, row) => ({ values, label: labels[row] })),
    );
    await server.call('DELETE', '/v1/models/shown');
  });
}
