import assert from 'node:assert/strict';
import { test } from 'node:test';
import { layersOf } from '../../core/graph/layer.ts';
import { brecq } from '../../core/methods/brecq/brecq.ts';
import { blockLoss } from '../../core/methods/brecq/sensitivity.ts';
import { nearest } from '../../core/methods/nearest.ts';
import { costOf, geneticSearch } from '../../core/methods/widths/genetic.ts';
import { Random } from '../../core/tensor/random.ts';
import { learn, logitError, offsetsFromFloor, smallResNet } from '../support/learning.ts';

const { model, calibration, heldOut } = smallResNet();
const run = async (method, weightBits, options, more = {}) =>
  (await learn(method, model, calibration, { weightBits, options, effort: 'quick', ...more })).model;
const SHORT = { iterations: 120, batch: 8 };
const PLAIN = { symmetric: false, correctBias: false, balance: false };

test('at 2 bits every size of unit beats nearest rounding on held-out rows, by floors and ceilings alone', async () => {
  const start = await run(nearest, 2, PLAIN);
  for (const [unit, count, share] of [
    ['block', 4, 0.6],
    ['stage', 3, 0.6],
    // One loss on five logits overfits so few rows, as the paper found.
    ['network', 1, 1],
  ]) {
    const learned = await run(brecq, 2, { ...SHORT, unit });
    assert.equal(learned.findings.brecq.units.length, count);
    assert.ok(logitError(learned, model, heldOut) < share * logitError(start, model, heldOut), unit);
    for (const { name, weight } of layersOf(model.graph)) {
      const offsets = offsetsFromFloor(weight.data, start.weights.get(name), learned.weights.get(name));
      assert.ok(offsets.every((offset) => [0, 1, undefined].includes(offset)));
    }
  }
});

test('Fisher weights change some roundings, and so do float inputs, which are labelled', async () => {
  const [plain, weighted, parallel] = [
    await run(brecq, 2, SHORT),
    await run(brecq, 2, { ...SHORT, fisher: true }),
    await run(brecq, 2, { ...SHORT, parallel: true }),
  ];
  for (const other of [weighted, parallel])
    assert.notDeepEqual(other.weights.get('b1').codes, plain.weights.get('b1').codes);
  assert.ok(weighted.findings.brecq.units.every(({ form }) => form === 'fisher'));
  // The outer units have 8 bits, and little to learn.
  for (const { loss, nearestLoss } of weighted.findings.brecq.units.slice(1, -1))
    assert.ok(loss < 0.5 * nearestLoss, `${loss} against ${nearestLoss}`);
  assert.deepEqual(
    [plain, parallel].map(({ findings }) => findings.brecq.order),
    ['sequential', 'parallel'],
  );
});

test('blocks wait for one another, unless the parallel variant is asked for', async () => {
  for (const [parallel, waiting] of [
    [false, 3],
    [true, 0],
  ]) {
    let records = [];
    await run(brecq, 4, { iterations: 1, parallel }, { onStep: (schedule) => (records = schedule.records) });
    const afterLearning = records.filter(
      ({ kind, params }) => kind === 'reconstruction.advance' && params.results?.length > 0,
    );
    assert.equal(afterLearning.length, waiting);
  }
});

test('activation steps are learned', async () => {
  const [start, learned] = [
    await run(nearest, 3, PLAIN, { activationBits: 3 }),
    await run(brecq, 3, SHORT, { activationBits: 3 }),
  ];
  assert.deepEqual([...learned.activations.keys()], [...start.activations.keys()]);
  for (const value of ['a1.out.relu', 'a.relu'])
    assert.notEqual(learned.activations.get(value).scale, start.activations.get(value).scale);
  assert.ok(logitError(learned, model, heldOut) < logitError(start, model, heldOut));
});

test('the genetic search equals enumeration on 6 layers, and keeps to the budget', () => {
  const random = new Random(1);
  for (let trial = 0; trial < 10; trial++) {
    const draw = (count, size) => Array.from({ length: count }, () => size * random.uniform());
    const costs = draw(6, 100).map((weights) => [2, 4, 8].map((bits) => bits * (weights + 1)));
    const blocks = [0, 1].map(() => ({ alone: [draw(3, 1), draw(3, 0.1)], together: [0, ...draw(7, 5)] }));
    const lossOf = (genes) => blockLoss(blocks[0], genes.slice(0, 3)) + blockLoss(blocks[1], genes.slice(3));
    const budget = costOf([0, 0, 0, 0, 0, 0], costs) * (1 + trial / 4);
    const all = Array.from({ length: 3 ** 6 }, (_, n) =>
      costs.map((_, layer) => Math.floor(n / 3 ** layer) % 3),
    );
    const best = Math.min(...all.filter((genes) => costOf(genes, costs) <= budget).map(lossOf));
    const found = geneticSearch(costs, budget, lossOf, random);
    assert.ok(costOf(found, costs) <= budget);
    assert.equal(lossOf(found), best);
  }
});

test('mixed widths keep to a size or a latency table, and joint 2-bit errors are not sums', async () => {
  const bytes = 2700;
  const mixed = await run(brecq, 4, { iterations: 20, budget: { bytes } });
  const used = [...mixed.weights.values()].reduce(
    (sum, { codes, bits }) => sum + (codes.length * bits) / 8,
    0,
  );
  assert.ok(used <= bytes && used > bytes - 144, `${used}`);
  for (const { together, alone } of mixed.findings.mixedPrecision.blocks) {
    assert.ok(together[0] === 0 && Math.abs(together[3] / (together[1] + together[2]) - 1) > 0.01);
    assert.ok(together[1] > alone[0][0] && alone[0][0] > alone[1][0]);
  }

  const table = layersOf(model.graph).map(({ name }) => ({
    layer: name,
    times: name === 'a2' ? [1, 50, 60] : [1, 1, 1],
  }));
  const fast = await run(brecq, 4, { iterations: 20, budget: { latency: 10, table } });
  const widths = ['stem', 'a2', 'b1', 'b2', 'head'].map((name) => fast.weights.get(name).bits);
  assert.deepEqual(widths, [8, 2, 8, 8, 8]);
  await assert.rejects(run(brecq, 4, { budget: { latency: 5, table } }), {
    code: 'invalid_recipe',
    message: /cost 6 .* allows 5/,
  });
  await assert.rejects(
    run(brecq, 4, { budget: { latency: 9, table: table.slice(1) } }),
    /no row for layer "stem"/,
  );
});
