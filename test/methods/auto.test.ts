import assert from 'node:assert/strict';
import { test } from 'node:test';
import { dropOf, nextCandidate, winnerOf } from '../../core/methods/auto/strategy.ts';
import { planJob } from '../../core/pipeline/job/plan.ts';
import { MemoryBlobs, Store } from '../../core/store/store.ts';
import { Random } from '../../core/tensor/random.ts';
import { runJob, sourcesOf } from '../support/job.ts';
import { convNetwork, quantizeNetwork } from '../support/networks.ts';
import { assertNear, mean } from '../support/statistics.ts';
import { tinyModel, tinyRows } from '../support/tiny-classifier.ts';
import { transformer } from '../support/transformer.ts';

const model = tinyModel(1, 256);
const rows = tinyRows(0, 800);
const run = (recipe, calibration = rows.npy) => runJob({ model, calibration, recipe });
const accountOf = ({ report }) => report.rungs[0].findings.auto;

test('with data and no goal, 8 bits and more are planned exactly as nearest', async () => {
  const [auto, nearest] = await Promise.all(
    ['auto', 'nearest'].map(async (method) => {
      const store = new Store(new MemoryBlobs());
      const { tasks } = await planJob(
        await sourcesOf(store, { model, calibration: rows.npy, recipe: { method } }),
        store,
      );
      return tasks.slice(0, -1);
    }),
  );
  assert.deepEqual(auto, nearest);
});

test('with no goal the method follows from the data, the widths, the model and the effort', async () => {
  const cases = [
    [convNetwork(), { ladder: [8] }, false, 'squant', 'int8'],
    [convNetwork({ normalized: false }), { ladder: [8] }, false, 'squant', 'w8a32'],
    [convNetwork(), { weightBits: 3 }, true, 'optq', 'w3a32'],
    [transformer(), { weightBits: 3 }, true, 'aespa', 'w3a32'],
    [convNetwork(), { weightBits: 3, options: { granularity: 'tensor' } }, true, undefined, 'w3a32'],
  ];
  for (const [network, recipe, calibrated, method, precision] of cases) {
    const job = await quantizeNetwork(network, recipe, { calibrated });
    assert.deepEqual([accountOf(job)?.method, job.report.rungs[0].precision], [method, precision]);
    assert.equal(/only the weights/.test(job.report.warnings.join()), precision === 'w8a32');
  }
});

test('a goal of agreement holds on fresh rows, and a looser one buys a smaller model', async () => {
  const fresh = tinyRows(1, 2000);
  const expected = await fresh.classesBy(model);
  const sizes = [];
  for (const agreement of [0.97, 0.75]) {
    const job = await run({ goal: { agreement }, certificate: 'none' });
    const { met, heldOutRows, explanation, averageBits } = accountOf(job);
    assert.ok(met && heldOutRows > 390 && heldOutRows < 410);
    assert.match(explanation, /held-out/);
    assert.match(
      job.report.rungs[0].precision,
      averageBits > 7 ? /^int8/ : new RegExp(`^w${Math.ceil(averageBits)}`),
    );
    const actual = await fresh.classesBy(job.onnx);
    assert.ok(mean(actual.map((found, row) => Number(found === expected[row]))) > agreement - 0.01);
    assert.ok(job.report.rungs[0].layers.every(({ weightBits }) => [4, 8].includes(weightBits)));
    sizes.push(job.onnx.length);
  }
  assert.ok(sizes[1] < sizes[0]);
});

test('a goal of accuracy uses labels, and says when it has none or too few rows', async () => {
  const labelled = { inputs: rows.lists, labels: await rows.classesBy(model) };
  const recipe = { goal: { accuracyDrop: 5 }, certificate: 'none', effort: 'quick' };
  const { explanation, trials } = accountOf(await run(recipe, labelled));
  assert.match(explanation, /points of accuracy; that is an estimate/);
  for (const { accuracyDrop, agreement } of trials) assertNear(accuracyDrop, 100 * (1 - agreement), 1e-9);
  assert.match(accountOf(await run(recipe)).explanation, /no labels/);

  const strict = await run({ ...recipe, goal: { accuracyDrop: 0.01 } });
  assert.equal(accountOf(strict).met, false);
  assert.equal(strict.report.rungs[0].precision, 'w8a32');
  assert.match(strict.report.warnings.join(), /could not be confirmed/);
});

test('a size is met by the exported file, with or without data, and a pinned layer keeps its width', async () => {
  const sized = (bytes, calibration, more = {}) =>
    runJob({ model, calibration, recipe: { goal: { bytes }, certificate: 'none', ...more } });
  for (const calibration of [tinyRows(0, 100).npy, undefined]) {
    const widest = await sized(1e6, calibration);
    assert.equal(accountOf(widest).averageBits, 8);
    const bytes = widest.onnx.length - 300;
    const job = await sized(bytes, calibration, { layers: [{ name: 'output', weightBits: 8 }] });
    assert.ok(job.onnx.length <= bytes);
    assert.ok(accountOf(job).trials.some((trial) => trial.bytes === job.onnx.length));
    assert.deepEqual(
      job.report.rungs[0].layers.map(({ weightBits }) => weightBits),
      [4, 8],
    );
    const words = /4-bit weights in 1 of 2 layers \(8-bit in 1\) and (8-bit|float) activations/;
    for (const text of [job.report.rungs[0].description, accountOf(job).explanation])
      assert.match(text, words);
  }
  await assert.rejects(sized(100), /weights alone take \d+ bytes/);
  await assert.rejects(sized(2100), /smallest file that quantizing gives is \d+/);
});

test('the cheapest certified ladder is sought among more widths, and its answers are float’s', async () => {
  const labels = new Set();
  const job = await runJob(
    { model, calibration: rows.npy, recipe: { goal: 'cheapest-certified' } },
    { onStep: (_, { label }) => labels.add(label) },
  );
  assert.equal([...labels].filter((label) => label.startsWith('Certify')).length, 4);
  const answers = await job.classify(rows.values);
  assert.deepEqual(
    answers.map((answer) => answer.class),
    await rows.classesBy(model),
  );
});

test('a goal that contradicts the recipe, or has nothing to be checked on, is refused', async () => {
  const goal = { agreement: 0.9 };
  const recipes = [
    { goal: { agreement: 99 } },
    { goal, method: 'nearest' },
    { goal, weightBits: 4 },
    { goal: 'cheapest-certified', certificate: 'none' },
  ];
  for (const recipe of recipes) await assert.rejects(run(recipe), { code: 'invalid_recipe' });
  await assert.rejects(runJob({ model, recipe: { goal } }), /held-out rows/);
  await assert.rejects(run({ goal, exclude: ['*'] }), { code: 'not_applicable' });
});

test('the search ends at the least budget that any of its methods can pass', () => {
  const random = new Random(1);
  const goal = { agreement: 0.9 };
  for (let round = 0; round < 50; round++) {
    const needs = { nearest: 8, optq: random.between(4, 8), brecq: 0 };
    needs.brecq = needs.optq - random.uniform();
    const done = [];
    const propose = () => nextCandidate(goal, 1, ['optq', 'brecq'], done);
    for (let next = propose(); next; next = propose()) {
      const verdict = {
        decisions: 1000,
        differing: next.budget >= needs[next.method] ? 0 : 500,
        labelled: 0,
        bytes: 1000 * 2 ** next.budget,
        divergence: next.method === 'brecq' ? 1 : 2,
      };
      assert.ok(done.push({ ...next, averageBits: next.budget, verdict }) < 10);
    }
    const { budget, method } = winnerOf(goal, done);
    assert.equal(
      budget,
      [4.05, 4.25, 4.5, 5, 5.5, 6, 7, 8].find((budget) => budget >= needs.brecq),
    );
    assert.equal(method, budget < 8 ? 'brecq' : 'nearest');
  }
  const { points, error } = dropOf({ labelled: 400, lost: 12, gained: 4 }, true);
  assert.equal(points, 2);
  assertNear(error, 1, 0.02);
});

test('of files of one size, the most faithful wins', () => {
  const tried = [
    [1000, 30],
    [1010, 10],
    [1500, 0],
    [900, 400],
  ].map(([bytes, differing]) => ({ verdict: { bytes, differing, decisions: 1000, labelled: 0 } }));
  assert.equal(winnerOf({ agreement: 0.9 }, tried), tried[1]);
  assert.equal(winnerOf({ bytes: 1005 }, tried), tried[0]);
});

test('a goal gives the same file whatever the size of a step', async () => {
  const parts = {
    model,
    calibration: tinyRows(0, 40).npy,
    recipe: { goal: { agreement: 0.7 }, certificate: 'none' },
  };
  const [whole, broken] = [await runJob(parts), await runJob(parts, { budget: 1e5 })];
  assert.deepEqual(broken.version, whole.version);
});
