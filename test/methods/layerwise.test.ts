import assert from 'node:assert/strict';
import { test } from 'node:test';
import { layersOf } from '../../core/graph/layer.ts';
import { integerGrid, rangeOf } from '../../core/grids/integer.ts';
import { squaredError } from '../../core/grids/search.ts';
import { dequantize } from '../../core/grids/weights.ts';
import { prunedCounts } from '../../core/methods/layerwise/budgets.ts';
import { generatedLoss } from '../../core/methods/layerwise/generator.ts';
import { searchGrid } from '../../core/methods/layerwise/ranges.ts';
import { Workspace } from '../../core/runtime/gradients/workspace.ts';
import { clippedNormal } from '../../core/tensor/density.ts';
import { Random } from '../../core/tensor/random.ts';
import { smallResNet } from '../support/learning.ts';
import { convNetwork, FLOAT_RUNG, quantizeNetwork } from '../support/networks.ts';
import { assertNear, draw, mean, sum } from '../support/statistics.ts';

const layerwise = (network, options, widths = FLOAT_RUNG, how = {}) =>
  quantizeNetwork(network, { method: 'layerwise', effort: 'quick', options, ...widths }, how);
const FINE = { weightBits: 16, activationBits: 32 };

for (const [activation, equalize, buffered] of [
  ['relu', 'unbranched', []],
  ['silu', 'unbranched', ['expand', 'depthwise']],
  ['relu6', 'all', ['stem', 'expand', 'depthwise', 'project']],
]) {
  test(`equalizing ${equalize} pairs keeps the logits of a ${activation} network`, async () => {
    const job = await layerwise(convNetwork({ activation }), { equalize }, FINE);
    assert.deepEqual(job.findings.equalization.buffered, buffered);
    assert.ok((await job.error()) < 1e-3);
    const [producer, consumer] = ['depthwise', 'project'].map((name) =>
      dequantize(job.rung.weights.get(name)).map(Math.abs),
    );
    for (let k = 0; k < 8; k++) {
      const ranges = [producer.subarray(9 * k, 9 * k + 9), consumer.filter((_, i) => i % 8 === k)];
      assertNear(Math.max(...ranges[0]) / Math.max(...ranges[1]), 1, 0.01);
    }
  });
}

test('generated inputs have the clipped normal’s moments, or the plain one’s without the activation', async () => {
  for (const generator of ['activated', 'linear', 'standard']) {
    let key: string;
    const onStep = (schedule) => {
      key = schedule.records.find(({ kind }) => kind === 'layerwise.generate').result;
    };
    const { store, version } = await layerwise(
      convNetwork(),
      { equalize: 'none', prune: { generator, iterations: 1 } },
      FINE,
      { onStep },
    );
    const { means, variances } = await store.load((await store.load({ $blob: key })).get('project'));
    const { graph } = await store.load(version.reference);
    const { shift, scale } = layersOf(graph).find(({ name }) => name === 'depthwise').origin.normalization;
    for (let k = 0; k < 8; k++) {
      const expected = {
        activated: clippedNormal(shift[k], scale[k], 0, Infinity),
        linear: { mean: shift[k], variance: scale[k] ** 2 },
        standard: { mean: 0, variance: 1 },
      }[generator];
      assertNear(means[k], expected.mean, 1e-5);
      assertNear(variances[k], expected.variance, 1e-5);
    }
  }
});

test('the closed-form loss is the error on drawn inputs, group by group', () => {
  const random = new Random(1);
  const layer = {
    channels: 4,
    fanIn: 5,
    groups: 2,
    weight: { data: random.normals(20) },
    bias: new Float32Array(4),
  };
  const [means, variances, change] = [
    random.normals(10),
    draw(10, () => random.between(0.2, 2)),
    random.normals(20, 0.3),
  ];
  const loss = generatedLoss(new Workspace(), { layer, means, variances });
  loss.seen(layer).weight.value.values.set(layer.weight.data.map((weight, i) => weight + change[i]));
  const errors = draw(40_000, (_, sample) => {
    const [row, group] = [sample % 4, (sample % 4) >> 1];
    const inputs = draw(
      5,
      (_, i) => means[5 * group + i] + Math.sqrt(variances[5 * group + i]) * random.normal(),
    );
    return sum(inputs.map((x, i) => x * change[5 * row + i])) ** 2;
  });
  assertNear(loss.measure() / mean(errors), 1, 0.03);
});

test('the range search matches brute force, and beats six deviations', () => {
  const random = new Random(2);
  for (const [bits, floor] of [
    [4, -Infinity],
    [5, 0],
  ]) {
    const sample = draw(300, () => Math.max(0.4 + random.normal(), floor));
    const { lower, upper } = rangeOf(sample);
    let least = Infinity;
    for (let at = 0; at < 100 * 100; at++) {
      const range = {
        lower: (lower * (1 + (at % 100))) / 100,
        upper: (upper * (1 + Math.floor(at / 100))) / 100,
      };
      least = Math.min(least, squaredError(sample, integerGrid(range, bits)));
    }
    assertNear(squaredError(sample, searchGrid(sample, bits)) / least, 1, 1e-6);
    assert.ok(
      least < squaredError(sample, integerGrid({ lower: Math.max(-5.6, floor), upper: 6.4 }, bits)) / 2,
    );
  }
});

test('thresholds move apart, training beats its own budget untrained, and the zeros reach the export', async () => {
  const network = convNetwork({ shift: 0.5 });
  const [trained, untrained] = await Promise.all(
    [true, false].map((train) =>
      layerwise(network, { prune: { start: -3, train } }, { weightBits: 8, activationBits: 32 }),
    ),
  );
  const { layers, sparsity } = trained.findings.pruning;
  const thresholds = layers.map(({ threshold }) => threshold);
  assert.equal(new Set(thresholds).size, layers.length);
  assert.ok(thresholds.every((threshold) => Math.abs(threshold - 1 / (1 + Math.E ** 3)) > 1e-4));
  assertNear(untrained.findings.pruning.sparsity, sparsity, 1e-3);
  const codes = [...trained.rung.weights.values()].flatMap((weights) => [...dequantize(weights)]);
  assert.ok(sparsity > 0.15 && mean(codes.map((weight) => Number(weight === 0))) >= sparsity);
  const dense = await layerwise(network, {}, { weightBits: 8, activationBits: 32 });
  assert.ok(trained.report.rungs[0].packedBytes < dense.report.rungs[0].packedBytes);
  const [own, other] = await Promise.all([trained.error(), untrained.error()]);
  assert.ok(own < other, `${own} against ${other}`);
});

test('pruning on distilled rows gains from the layers’ own losses, and beats its own budget untrained', async () => {
  const network = convNetwork({ shift: 0.5 });
  const run = (more) =>
    layerwise(
      network,
      { prune: { start: -3, iterations: 150, ...more } },
      { weightBits: 8, activationBits: 32, effort: 'quick' },
    );
  const [alone, combined] = [await run({ distill: 'alone' }), await run({ distill: 'combined' })];
  const untrained = await run({ distill: 'combined', train: false });
  assert.ok(combined.findings.pruning.sparsity > 0.15);
  assert.ok((await combined.error()) < (await untrained.error()));
  assert.ok((await combined.error()) < 0.6 * (await alone.error()));
  await assert.rejects(run({ distill: 'alone', budget: 'erk' }), /needs the "learned" budget/);
});

test('each baseline spends its budget in its own way', () => {
  const layers = layersOf(smallResNet().model.graph);
  const sizes = layers.map(({ weight }) => weight.data.length);
  const [global, uniform, erk] = ['global', 'uniform', 'erk'].map((budget) =>
    prunedCounts(layers, 0.7, budget),
  );
  for (const counts of [global, uniform, erk]) assertNear(sum(counts) / sum(sizes), 0.7, 1e-3);
  for (const [i, count] of uniform.entries()) assertNear(count / sizes[i], 0.7, 1e-9);
  assert.ok(global[0] / sizes[0] < global[1] / sizes[1], 'the stem’s larger weights survive');
  assertNear((sizes[1] - erk[1]) / (sizes[0] - erk[0]), (8 + 8 + 3 + 3) / (8 + 2 + 3 + 3), 1e-6);
});

test('it quantizes activations with no data, may learn roundings, and refuses a model without statistics', async () => {
  const widths = { weightBits: 4, activationBits: 6 };
  const [plain, learned] = await Promise.all(
    ['nearest', 'adaround'].map((rounding) => layerwise(convNetwork(), { rounding }, widths)),
  );
  assert.equal(plain.rung.activations.get('joined').bits, 6);
  const [before, after] = [plain, learned].map(({ rung }) => rung.weights.get('head').codes);
  assert.ok(
    after.some((code, i) => code !== before[i]) && after.every((code, i) => Math.abs(code - before[i]) <= 1),
  );
  await assert.rejects(layerwise(convNetwork({ normalized: false }), {}, widths), { code: 'not_applicable' });
});
