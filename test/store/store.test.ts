import assert from 'node:assert/strict';
import { test } from 'node:test';
import { openFile, storeFile } from '../../core/store/file.ts';
import { PART_BYTES, pack, unpack } from '../../core/store/pack.ts';
import { release } from '../../core/store/release.ts';
import { keysIn, MemoryBlobs, Store } from '../../core/store/store.ts';
import { Random } from '../../core/tensor/random.ts';

test('packing keeps arrays, maps, non-finite numbers and text that looks like a tag', () => {
  const value = {
    arrays: [Int8Array.of(-1, 2, 3), Float64Array.of(0.1).subarray(0, 1), new Uint16Array(0)],
    map: new Map([['__proto__', Float32Array.of(1, 2, 3).subarray(1)]]),
    numbers: [NaN, -Infinity, 2 ** 63],
    text: [['map', 'x'], ['Float32Array', 0, 1], 'é\u0000'],
    nothing: null,
  };
  assert.deepEqual(unpack(pack(value)), value);
  const shifted = new Uint8Array([0, ...pack(value)]).subarray(1);
  assert.deepEqual(unpack(shifted), value);
  assert.deepEqual(pack({ a: 1, b: 2, c: undefined }), pack({ b: 2, a: 1 }));
});

test('foreign bytes and newer formats are refused', () => {
  assert.throws(() => unpack(Uint8Array.of(1, 2)), /not written by Surequant/);
  assert.throws(() => unpack(pack(1).with(4, 9)), /format 9.*upgrade/);
});

test('a missing or altered blob is an error, never a value', async () => {
  const blobs = new MemoryBlobs();
  const store = new Store(blobs);
  const ref = await store.save(Uint8Array.of(1, 2, 3));
  assert.deepEqual(keysIn({ deep: [{ ref }, ref] }), [ref.$blob]);
  blobs.entries.get(ref.$blob)[20] ^= 1;
  await assert.rejects(store.load(ref), { code: 'corrupt', message: /hash/ });
  blobs.entries.clear();
  await assert.rejects(store.load(ref), { code: 'corrupt', message: /missing/ });
});

test('a stored file reads back at any offset, however it arrived', async () => {
  const random = new Random(1);
  const store = new Store(new MemoryBlobs());
  const bytes = new Uint8Array(2.5 * 2 ** 20).map((_, i) => i * 31 + (i >> 11));
  const file = await storeFile(store, [
    bytes.subarray(0, 7),
    bytes.subarray(7, 2 ** 21),
    bytes.subarray(2 ** 21),
  ]);
  assert.deepEqual(file, await storeFile(store, [bytes]));
  const source = openFile(store, file);
  for (let i = 0; i < 12; i++) {
    const [offset, length] = [random.below(bytes.length + 9), random.below(2 ** 21)];
    assert.ok(Buffer.from(await source.read(offset, length)).equals(bytes.subarray(offset, offset + length)));
  }
});

test('a large value is stored in parts, which are checked, listed and freed one by one', async () => {
  const blobs = new MemoryBlobs();
  const store = new Store(blobs);
  const large = (fill) => new Float32Array(PART_BYTES / 10).fill(fill);
  const value = { small: Int8Array.of(1), z: large(1), layers: new Map([2, 3, 4].map((k) => [k, large(k)])) };
  const ref = await store.save(value);
  const keys = keysIn(ref);
  assert.deepEqual([keys.length, keys], [3, [...blobs.entries.keys()]]);
  assert.ok([...blobs.entries.values()].every(({ length }) => length <= PART_BYTES));

  const loaded = await store.load(ref);
  assert.deepEqual(loaded, value);
  const lengths = () => [...loaded.layers.values()].map(({ length }) => Math.sign(length));
  release(loaded.layers.get(2));
  assert.deepEqual(lengths(), [1, 1, 1]);
  release(loaded.layers.get(3));
  assert.deepEqual(lengths(), [0, 0, 1]);

  blobs.entries.get(keys[2])[999] ^= 1;
  await assert.rejects(store.load(ref), { code: 'corrupt' });
});
