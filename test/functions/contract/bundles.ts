import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { Store } from '../../../core/store/store.ts';
import { packBundle, unpackBundle } from '../../../library/bundle.ts';
import { openBundle, quantize } from '../../../library/index.ts';
import { workspace } from '../../support/cli.ts';
import { assertRefused, formOf, TOKEN } from '../../support/server.ts';
import { tinyJob, tinyRows } from '../../support/tiny-classifier.ts';

const made = await quantize({
  ...tinyJob(2, { classes: ['a', 'b', 'c', 'd'] }),
  evaluation: tinyRows(1, 30).npy,
});
const bundle = await made.toBundle();

/** A bundle whose hashes all match, although `alter` has changed its version. */
async function altered(alter) {
  const { version, blobs } = await unpackBundle(bundle.slice());
  return packBundle({ version: await alter(version, new Store(blobs)), blobs });
}

const withModel = (alter) =>
  altered(async (version, store) => {
    const model = await store.load(version.reference);
    return { ...version, reference: await store.save(alter(model) ?? model) };
  });

export function bundlesContract(server) {
  const publish = (name: string, bytes) => server.send('POST', `/v1/models/${name}/versions`, bytes);

  test('a published bundle is a version like any other', async () => {
    await server.publish('shipped', tinyJob(1));
    const { run } = workspace({ 'model.sq': bundle }, { API_TOKEN: TOKEN });
    const { stdout, stderr } = await run(`publish model.sq --url ${server.url} --name shipped`);
    assert.equal(stdout, 'Published shipped@2.\n', stderr);

    const { npy, lists } = tinyRows(7, 50);
    assert.deepEqual(await server.classify('shipped', npy), {
      version: 2,
      results: JSON.parse(JSON.stringify(await made.classify(lists))),
    });
    assert.deepEqual(await server.download('shipped'), Buffer.from(await made.toOnnx()));
    assert.deepEqual((await server.call('GET', '/v1/models/shipped/versions/2')).files, {});
    assert.deepEqual(await server.call('GET', '/v1/models/shipped/versions/2/rows'), { rows: [] });

    await assertRefused(
      server.send('POST', '/v1/models/shipped/jobs'),
      400,
      'invalid_request',
      /published as a bundle/,
    );
    await server.publish('shipped', { model: tinyJob(3).model });
    assert.deepEqual((await server.call('GET', '/v1/models/shipped/versions/3')).recipe.classes, [
      'a',
      'b',
      'c',
      'd',
    ]);
    await server.call('PATCH', '/v1/models/shipped', { currentVersion: 2 });
    assert.equal((await server.classify('shipped', npy)).version, 2);
    await server.call('DELETE', '/v1/models/shipped');
  });

  test('a bundle of the first release is published too', async () => {
    const released = readFileSync(new URL('../../fixtures/bundles/0.1.0.sq', import.meta.url));
    assert.equal((await publish('released', released)).status, 201);
    const { lists } = tinyRows(7, 20);
    const { results } = await server.classify('released', { inputs: lists });
    assert.deepEqual(results, JSON.parse(JSON.stringify(await (await openBundle(released)).classify(lists))));
    await server.call('DELETE', '/v1/models/released');
  });

  test('a damaged, cut-off or ill-formed bundle is refused, and changes nothing', async () => {
    const state = () =>
      Promise.all(['/v1/models', '/v1/models/tiny', '/v1/jobs'].map((path) => server.call('GET', path)));
    const before = await state();
    const places = [4, 9, 30, 200, bundle.length >> 1, bundle.length - 9];
    const firstWeight = ({ graph }) => graph.constants.get(graph.nodes[0].inputs[1]);
    const bad = [
      new Uint8Array(),
      tinyJob().model,
      ...[...places, bundle.length - 1].map((end) => bundle.slice(0, end)),
      ...places.slice(1).map((place) => bundle.with(place, bundle[place] ^ 0x55)),
      Buffer.concat([bundle, bundle]),
      await altered((version) => ({ ...version, format: 99 })),
      await altered((version) => ({ ...version, report: {} })),
      await altered((version) => ({ ...version, reference: { $blob: '../../pointers/tiny' } })),
      await altered((version) => ({ ...version, rungs: [{ ...version.rungs[0], precision: 'int8"\r\n' }] })),
      await altered((version) => ({
        ...version,
        rungs: [{ ...version.rungs[0], model: version.rungs[0].onnx }],
      })),
      await withModel((model) => void firstWeight(model).data.fill(Number.NaN)),
      await withModel((model) => void Object.assign(firstWeight(model), { shape: [16, 13] })),
    ];
    for (const [index, bytes] of bad.entries()) {
      await assertRefused(publish(index % 2 ? 'tiny' : 'unborn', bytes), 400, 'invalid_model', /bundle/);
    }
    const foreign = await withModel((model) => void Object.assign(model.graph.nodes[1], { op: 'Unheard' }));
    await assertRefused(publish('tiny', foreign), 422, 'unsupported_operator', /Unheard/);
    await assertRefused(publish('tiny', formOf({ bundle })), 400, 'invalid_model', /not a Surequant bundle/);
    assert.deepEqual(await state(), before);
  });
}
