import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { MemoryAccount } from '../../durable-objects/isolate/memory.ts';
import { nextSlice, SLICE_WORK, WorkMeter } from '../../durable-objects/isolate/work.ts';

const MIB = 2 ** 20;
const unavailable = { code: 'unavailable' };

test('large bodies wait in order, a small one passes them, and one that waits too long is refused', async () => {
  const account = new MemoryAccount(128 * MIB);
  const held = [await account.reserve('request', 16 * MIB), await account.reserve('request', 16 * MIB)];
  const order = [];
  const waiting = ['first', 'second'].map(async (name) => {
    const lease = await account.reserve('request', 16 * MIB);
    order.push(name);
    lease.release();
  });
  held.push(await account.reserve('request', 1000, 0));
  await assert.rejects(account.reserve('request', 2 * MIB, 20), unavailable);
  assert.throws(() => held[0].resize(30 * MIB), unavailable);
  assert.deepEqual([order, account.contended], [[], true]);
  for (const lease of held) lease.release();
  await Promise.all(waiting);
  assert.deepEqual([order, account.contended], [['first', 'second'], false]);
});

test('caches are evicted, least recently used first, and only when that makes room', async () => {
  const account = new MemoryAccount(128 * MIB);
  const evicted = [];
  const leases = {};
  const park = (name) => leases[name].park(() => evicted.push(name));
  for (const name of ['a', 'b', 'c']) {
    leases[name] = await account.reserve('model', 20 * MIB);
    park(name);
  }
  assert.ok(leases.a.resume());
  await assert.rejects(account.reserve('job', 60 * MIB, 0), unavailable);
  assert.deepEqual(evicted, []);
  park('a');
  await account.reserve('job', 20 * MIB, 0);
  assert.deepEqual([evicted, leases.b.resume(), account.bytes], [['b'], false, 60 * MIB]);
});

test('bodies make do with a quarter of the account beside memory that the collector has yet to free', async () => {
  const spent = { bytes: 50 * MIB };
  const account = new MemoryAccount(128 * MIB, spent);
  await account.reserve('request', 12 * MIB, 0);
  await assert.rejects(account.reserve('request', 8 * MIB, 0), unavailable);
  const unburdened = new MemoryAccount(128 * MIB);
  for (const bytes of [12, 8]) await unburdened.reserve('request', bytes * MIB, 0);
});

test('while bodies wait for each other, a new model takes the place of an idle one of its size', async (t) => {
  t.mock.timers.enable({ apis: ['Date'], now: 1e6 });
  const account = new MemoryAccount(128 * MIB);
  const evicted = [];
  const load = async (name, bytes) =>
    (await account.reserve('model', bytes, 0)).park(() => evicted.push(name));
  await load('small', MIB / 4);
  for (const name of ['a', 'b']) await load(name, 8 * MIB);
  const body = await account.reserve('request', 20 * MIB);
  await assert.rejects(account.reserve('request', 20 * MIB, 0), unavailable);
  body.release();
  await load('c', 8 * MIB);
  assert.deepEqual(evicted, ['a']);
  const busy = await account.reserve('model', 30 * MIB, 0);
  await assert.rejects(account.reserve('job', 8 * MIB, 0), unavailable);
  busy.release();
  evicted.length = 0;
  t.mock.timers.tick(11_000);
  for (const name of ['a', 'b']) await load(name, 8 * MIB);
  await load('d', 8 * MIB);
  assert.deepEqual(evicted, []);
});

test('making way evicts idle caches if that frees enough, and holds nothing', async () => {
  const account = new MemoryAccount(128 * MIB);
  const cache = await account.reserve('model', 35 * MIB);
  cache.park(() => {});
  await account.reserve('job', 26 * MIB, 0);
  account.makeWay(40 * MIB);
  assert.ok(!cache.ended);
  account.makeWay(13 * MIB);
  assert.deepEqual([cache.ended, account.bytes], [true, 26 * MIB]);
});

test('a job larger than the account runs alone', async () => {
  const account = new MemoryAccount(128 * MIB);
  const model = await account.reserve('model', 10 * MIB);
  await assert.rejects(account.reserve('job', 100 * MIB, 0), unavailable);
  model.park(() => {});
  await account.reserve('job', 100 * MIB, 0);
  await assert.rejects(account.reserve('model', 10 * MIB, 0), unavailable);
});

test('a holder that the runtime ended loses its lease, and a live one does not', async (t) => {
  t.mock.timers.enable({ apis: ['Date'] });
  const account = new MemoryAccount(128 * MIB);
  const job = await account.reserve('job', 100 * MIB);
  t.mock.timers.tick(80_000);
  job.renew();
  t.mock.timers.tick(80_000);
  await assert.rejects(account.reserve('request', 8 * MIB, 0), unavailable);
  t.mock.timers.tick(20_000);
  await account.reserve('request', 8 * MIB, 0);
});

test('long work takes turns by slices, and short work never waits', async () => {
  const order = [];
  const work = async (name, slices) => {
    const meter = new WorkMeter();
    for (let slice = 0; slice < slices; slice++) {
      await meter.spend(SLICE_WORK);
      order.push(name);
    }
  };
  await Promise.all([work('a', 3), work('b', 3), work('short', 1)]);
  assert.deepEqual(order, ['a', 'b', 'short', 'a', 'b', 'a', 'b']);
});

test('a waiter whose timer died does not hold up the others', async (t) => {
  t.mock.timers.enable({ apis: ['setTimeout'] });
  void nextSlice();
  t.mock.timers.reset();
  assert.equal(await Promise.race([nextSlice(), sleep(5000, 'stuck', { ref: false })]), undefined);
});
