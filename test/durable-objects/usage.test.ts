import assert from 'node:assert/strict';
import { test } from 'node:test';
import { bytesOf } from '../../core/store/bytes.ts';
import { Random } from '../../core/tensor/random.ts';
import { readSample } from '../../durable-objects/registry/sample.ts';
import { onCron } from '../../functions/cron.ts';
import { Reporter } from '../../functions/serving/reporter.ts';
import { memoryRegistry } from '../support/registry.ts';

const total = (registry) => registry.countAnswers('m', 24).reduce((sum, { count }) => sum + count, 0);
const sampleOf = (state) => Array.from(readSample(state, 'm', 8192), ({ values }) => [...values]);

function answer(reporter, count) {
  const { counts } = reporter.tallyOf('m', 's', 1);
  counts['int8 proved'] = (counts['int8 proved'] ?? 0) + count;
}

test('answers are counted once when reports are lost, repeated, late or sent by several requests', async () => {
  const { registry } = memoryRegistry();
  const random = new Random(1);
  const seen = [];
  const faulty = {
    async recordUsage(report) {
      await null;
      if (random.uniform() < 0.3) throw new Error('the report is lost');
      seen.push(structuredClone(report));
      await registry.recordUsage(seen[random.below(seen.length)]);
      const receipt = await registry.recordUsage(structuredClone(report));
      if (random.uniform() < 0.3) throw new Error('the receipt is lost');
      return receipt;
    },
  };
  const reporters = [new Reporter(), new Reporter(), new Reporter()];
  const flushes = [];
  for (let step = 0; step < 300; step++) {
    const reporter = reporters[random.below(3)];
    answer(reporter, 7);
    flushes.push(reporter.flush({ registry: faulty }).catch(() => {}));
    if (random.uniform() < 0.5) await Promise.all(flushes);
  }
  await Promise.all(flushes);
  for (const reporter of reporters) await reporter.flush({ registry });
  assert.equal(total(registry), 2100);
});

test('a report writes one row, and is known again in later hours and among more isolates than a row can mark', async (t) => {
  t.mock.timers.enable({ apis: ['Date'], now: 1e12 });
  const { registry, state } = memoryRegistry();
  const reportOf = (id: number, version: number) => ({
    reporter: `isolate-${id}`,
    sequence: version,
    models: [{ name: 'm', space: 's', versions: new Map([[version, { counts: { 'int8 proved': 1 } }]]) }],
  });
  const changes = () => state.query('SELECT total_changes() AS rows')[0].rows;
  const before = changes();
  await registry.recordUsage(reportOf(0, 1));
  assert.equal(changes() - before, 1);

  for (const version of [1, 1, 2, 1, 2]) {
    for (let id = 0; id < 100; id++) await registry.recordUsage(reportOf(id, version));
    t.mock.timers.tick(2 * 3_600_000);
  }
  assert.equal(total(registry), 200);
});

test('the more isolates report, the longer each is told to pause', async () => {
  const { registry } = memoryRegistry();
  let receipt = {};
  for (let id = 0; id < 2000; id++)
    receipt = await registry.recordUsage({ reporter: `${id}`, sequence: 1, models: [] });
  assert.equal(2000 / (receipt.pauseMs / 1000), 50);
});

test('the sample is uniform over its period, and reports carry ever less of it', async (t) => {
  const random = new Random(2);
  t.mock.method(Math, 'random', () => random.uniform());
  const { registry, state, pointer } = memoryRegistry({ sampleRows: 400 });
  const reporters = [new Reporter(), new Reporter()];
  const carried = [];
  const counting = {
    recordUsage(report) {
      carried.push(report.models[0].sample.rows.length);
      return registry.recordUsage(report);
    },
  };
  const send = async (reporter, count, mark) => {
    answer(reporter, count);
    reporter.sample(await pointer(), { count, values: new Float32Array(2 * count).fill(mark) });
    await reporter.flush({ registry: counting });
  };
  // A quarter comes in one early burst at one isolate, and the rest in a long trickle at another.
  await send(reporters[0], 5000, 0.5);
  for (let report = 0; report < 60; report++) await send(reporters[1], 250, report < 20 ? 1 : 2);
  const share = (mark) => sampleOf(state).filter(([value]) => value === mark).length / 400;
  assert.equal(sampleOf(state).length, 400);
  for (const [mark, expected] of [
    [0.5, 0.25],
    [1, 0.25],
    [2, 0.5],
  ])
    assert.ok(Math.abs(share(mark) - expected) < 0.07, `${share(mark)} of the rows are ${mark}`);
  assert.ok(carried.at(-1) < 15);

  await registry.deleteSample('m');
  await send(reporters[1], 100, 3);
  assert.deepEqual([sampleOf(state).length, registry.describeModel('m').freshRows], [100, 100]);
  assert.match(registry.runNow('m').reason, /has 100 new live inputs, and a run needs 128/);
});

test("the first schema's counts and sample are migrated whole, and a used sample starts no run", () => {
  const hour = Math.floor(Date.now() / 3_600_000) * 3_600_000;
  const rows = Array.from({ length: 200 }, (_, row) => [row + 0.5, -row - 1]);
  for (const used of [false, true]) {
    const { registry, state } = memoryRegistry({
      sampleRows: 300,
      before(query) {
        query(
          "INSERT INTO answers VALUES ('m', ?1, 1, 'int8', 'proved', 18), ('m', ?1, 1, 'float32', 'float', 2)",
          hour,
        );
        for (const part of [rows.slice(0, 150), rows.slice(150)])
          query(
            "INSERT INTO samples (model, count, bytes) VALUES ('m', ?, ?)",
            part.length,
            bytesOf(Float32Array.from(part.flat())),
          );
        query(
          'UPDATE models SET lastRunInputs = ?',
          JSON.stringify([{ $blob: 'sources' }, [], used ? 2 : 1]),
        );
      },
    });
    assert.deepEqual(
      registry.countAnswers('m', 2).map(({ precision, guarantee, count }) => [precision, guarantee, count]),
      [
        ['float32', 'float', 2],
        ['int8', 'proved', 18],
      ],
    );
    assert.deepEqual(
      sampleOf(state).sort(([a], [b]) => a - b),
      rows,
    );
    assert.equal(registry.runNow('m').job === undefined, used);
  }
});

test('a cron trigger on a deployment with no token reaches no object', async () => {
  const ticks = [];
  const registry = { tick: (time) => ticks.push(time) };
  await onCron({ settings: { API_TOKEN: '' }, registry }, 1);
  await onCron({ settings: { API_TOKEN: 'set' }, registry }, 2);
  assert.deepEqual(ticks, [2]);
});
