import assert from 'node:assert/strict';
import { test } from 'node:test';
import { openVersion } from '../../core/pipeline/open.ts';
import { SpentMemories } from '../../durable-objects/isolate/spent-memories.ts';
import { Arena } from '../../wasm/arena.ts';
import { runJob } from '../support/job.ts';
import { tinyJob, tinyRows } from '../support/tiny-classifier.ts';

const PAGE = 2 ** 16;

function used(pages: number) {
  const memory = new WebAssembly.Memory({ initial: pages });
  new Uint8Array(memory.buffer).fill(0x7f);
  return memory;
}

test('a spent memory goes to one model of about its size, which answers as it would in a new one', async () => {
  const { version, store } = await runJob(tinyJob());
  const memories = [used(1), used(64), used(16), used(16), used(8)];
  const spent = new SpentMemories();
  spent.add(memories.map((memory) => new WeakRef(memory)));

  const taken = [];
  const classifier = openVersion(version, store, undefined, () => {
    taken.push(spent.take(16 * PAGE));
    return new Arena(undefined, taken.at(-1));
  });
  await classifier.load();
  assert.deepEqual(
    [...taken, spent.take(16 * PAGE)].map((memory) => memories.indexOf(memory)),
    [2, 3, 4],
  );
  assert.equal(spent.bytes, 65 * PAGE);
  assert.equal(classifier.bytes, 32 * PAGE);

  const [rows, options] = [
    { count: 200, values: tinyRows(1, 200).values },
    { scores: true, explain: true },
  ];
  assert.deepEqual(
    await classifier.classify(rows, options),
    await openVersion(version, store).classify(rows, options),
  );
});
