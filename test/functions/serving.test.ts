import assert from 'node:assert/strict';
import { test } from 'node:test';
import { deflateSync, gzipSync } from 'node:zlib';
import { rowsFromJson } from '../../core/data/read.ts';
import { quantizeInProcess } from '../../core/pipeline/job/quantize.ts';
import { MemoryBlobs, Store } from '../../core/store/store.ts';
import { Random } from '../../core/tensor/random.ts';
import { parseSettings } from '../../durable-objects/settings.ts';
import { readBody } from '../../functions/http/body.ts';
import { Admission } from '../../functions/serving/admission.ts';
import { AnswerList } from '../../functions/serving/answer-list.ts';
import { LoadedVersion } from '../../functions/serving/loaded-version.ts';
import { runJob, sourcesOf } from '../support/job.ts';
import { wordsJob } from '../support/serving-models.ts';
import { tinyJob, tinyRows } from '../support/tiny-classifier.ts';

test('a compressed body is unpacked whole wherever its chunks end, and a damaged one is refused', async () => {
  const read = (packed: Uint8Array, encoding: string, step: number) => {
    const chunks = Array.from({ length: Math.ceil(packed.length / step) }, (_, chunk) =>
      Uint8Array.from(packed.subarray(chunk * step, (chunk + 1) * step)),
    );
    const sent = { body: ReadableStream.from(chunks), headers: { 'Content-Encoding': encoding } };
    return readBody(new Request('http://127.0.0.1/', { method: 'POST', duplex: 'half', ...sent }), 1 << 20);
  };
  for (const [encoding, pack] of Object.entries({ gzip: gzipSync, deflate: deflateSync })) {
    for (const length of [0, 1, 65_536, 200_000]) {
      const plain = Uint8Array.from(new Random(1).normals(length), (value) => value);
      const packed = pack(plain);
      for (const step of [37, packed.length - 1, packed.length])
        assert.deepEqual(await read(packed, encoding, step), plain);
      const wrongSum = packed.with(-1, ~packed.at(-1));
      for (const damaged of [packed.subarray(0, -1), wrongSum, Buffer.concat([packed, Buffer.of(0)])])
        await assert.rejects(read(damaged, encoding, packed.length), { code: 'invalid_request' });
    }
  }
});

test('packed answers come back as they were, in less room than their reply', async () => {
  const { classify } = await runJob(tinyJob());
  for (const options of [{}, { scores: true }, { scores: true, explain: true }]) {
    const answers = await classify(tinyRows(1, 3000).values, options);
    const admission = await Admission.open(1 << 20);
    const list = new AnswerList(admission);
    for (let start = 0; start < answers.length; start += 7) list.add(answers.slice(start, start + 7));
    const reply = JSON.stringify(answers);
    assert.equal(JSON.stringify([...list.map((group) => group)].flat()), reply);
    assert.deepEqual([list.count, list.short], [3000, undefined]);
    assert.ok(list.bytes < (options.explain ? 0.5 : 1.2) * reply.length, `${list.bytes} of ${reply.length}`);
    admission.release();
  }
});

test("a text model's lease follows the programs that new lengths add", async () => {
  const blobs = new MemoryBlobs();
  const store = new Store(blobs);
  const ref = await store.save(await quantizeInProcess(await sourcesOf(store, wordsJob()), store));
  const bucket = { get: (key: string) => blobs.get(key.split('/').at(-1)) };
  const loaded = await LoadedVersion.open(
    { bucket, settings: parseSettings({}) },
    { space: 's', ref },
    false,
  );
  await loaded.load({});
  const { classifier, lease } = loaded;
  const [leased, held] = [lease.bytes, classifier.bytes];
  await classifier.classify(rowsFromJson(['good', 'good film '.repeat(20)], classifier.layout));
  loaded.followGrowth();
  assert.ok(classifier.bytes > held + 2 ** 20);
  assert.equal(lease.bytes - leased, classifier.bytes - held);
});
