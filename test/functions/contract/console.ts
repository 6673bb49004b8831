import assert from 'node:assert/strict';
import { test } from 'node:test';
import { clientOf } from '../../support/server.ts';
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
