import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { brotliDecompressSync } from 'node:zlib';
import { MemoryBlobs, Store } from '../../core/store/store.ts';
import { openBundle } from '../../library/index.ts';
import { BUNDLE_KINDS, FIXTURES, valueInParts } from '../support/released-values.ts';

// test/support/record-bundles.ts made these files. Never remake one: add the next release's.
for (const release of ['0.2.0']) {
  for (const [kind, { check }] of Object.entries(BUNDLE_KINDS)) {
    test(`a ${kind} bundle from release ${release} gives ONNX Runtime's labels`, async () => {
      const model = await openBundle(readFileSync(new URL(`bundles/${release}-${kind}.sq`, FIXTURES)));
      const { rows, labels, guarantee } = await check();
      const answers = await model.classify(rows);
      const differing = answers.filter(
        (answer, row) => (answer.label ?? String(answer.class)) !== labels[row],
      );
      // A statistical answer may differ, at the promised rate.
      assert.ok(differing.every((answer) => answer.guarantee === 'statistical'));
      assert.ok(differing.length <= 0.01 * labels.length);
      assert.ok(answers.filter((answer) => answer.guarantee === guarantee).length > labels.length / 2);
    });
  }

  test(`a value that release ${release} stored in parts loads whole`, async () => {
    const { ref, entries } = JSON.parse(readFileSync(new URL(`packs/${release}.json`, FIXTURES), 'utf8'));
    assert.ok(entries.length > 2);
    const blobs = new MemoryBlobs();
    for (const [key, text] of entries)
      await blobs.put(key, new Uint8Array(brotliDecompressSync(Buffer.from(text, 'base64'))));
    assert.deepEqual(await new Store(blobs).load(ref), valueInParts());
  });
}
