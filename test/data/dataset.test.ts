import assert from 'node:assert/strict';
import { test } from 'node:test';
import { loadRows, sliceDataset, sliceRows, storeDataset } from '../../core/data/dataset.ts';
import { MemoryBlobs, Store } from '../../core/store/store.ts';
import { Random } from '../../core/tensor/random.ts';

const count = 10000;
const rows = {
  count,
  values: Float32Array.from({ length: 3 * count }, (_, i) => i),
  labels: Int32Array.from({ length: 2 * count }, (_, i) => i),
};
const store = new Store(new MemoryBlobs());
const inBatchesOf = (size) =>
  Array.from({ length: Math.ceil(count / size) }, (_, index) => sliceRows(rows, index * size, size));

test('the stored chunks do not depend on how the rows arrived', async () => {
  const whole = await storeDataset(store, [rows], 3);
  assert.equal(whole.chunks.length, 3);
  assert.deepEqual(await storeDataset(store, inBatchesOf(777), 3), whole);
});

test('any span can be loaded, from a dataset or a slice of a slice', async () => {
  const dataset = await storeDataset(store, [rows], 3);
  assert.deepEqual(await loadRows(store, dataset, 4000, 5000), {
    count: 5000,
    values: rows.values.slice(12000, 27000),
    labels: rows.labels.slice(8000, 18000),
  });
  assert.equal((await loadRows(store, dataset, 9990, 50)).count, 10);
  const slice = sliceDataset(sliceDataset(dataset, 4000, 300), 100, 1000);
  assert.deepEqual([slice.count, slice.chunks.length], [200, 1]);
  assert.deepEqual((await loadRows(store, slice, 199, 5)).values, rows.values.slice(3 * 4299, 3 * 4300));
});

test('pictures are stored as bytes and come back exactly, however they were scaled', async () => {
  const random = new Random(1);
  const [width, count] = [3 * 64 * 64, 30];
  const pixel = (colour) => (random.below(256) / 255 - 0.4 - colour / 20) / (0.2 + colour / 70);
  for (const [valueAt, bytesEach] of [
    [() => random.below(256), 1],
    [(i) => pixel(Math.floor(i / (64 * 64)) % 3), 1],
    [(i) => pixel(i % 3), 1],
    [() => random.below(257), 4],
  ]) {
    const blobs = new MemoryBlobs();
    const own = new Store(blobs);
    const values = Float32Array.from({ length: count * width }, (_, i) => valueAt(i));
    const pictures = { count, values, labels: Int32Array.from({ length: count }, (_, i) => i) };
    const dataset = await storeDataset(own, [pictures], width);
    assert.deepEqual(await loadRows(own, dataset, 3, 25), sliceRows(pictures, 3, 25));
    const stored = [...blobs.entries.values()].reduce((sum, blob) => sum + blob.length, 0);
    assert.equal(Math.round(stored / values.length), bytesEach);
  }
});
