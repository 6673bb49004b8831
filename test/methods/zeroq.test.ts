import assert from 'node:assert/strict';
import { test } from 'node:test';
import { layersOf, withLayers } from '../../core/graph/layer.ts';
import { prepareModel } from '../../core/graph/prepare.ts';
import { METHODS } from '../../core/methods/table.ts';
import {
  bestWithin,
  inverseChoices,
  paretoFrontier,
  randomChoices,
} from '../../core/methods/widths/frontier.ts';
import { statisticsLoss } from '../../core/methods/zeroq/statistics-loss.ts';
import { importOnnx } from '../../core/onnx/import.ts';
import { Workspace } from '../../core/runtime/gradients/workspace.ts';
import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, node, randomTensor, tensor } from '../support/build-onnx.ts';
import { learn, logitsOf, smallResNet } from '../support/learning.ts';
import { convNetwork, quantizeNetwork } from '../support/networks.ts';
import { assertNear, draw, mean, sum } from '../support/statistics.ts';

const { model, calibration } = smallResNet({ rows: 32 });
const range = (count) => [...Array(count).keys()];

/** A layer whose normalization holds the true statistics of inputs that are N(centre, spread²). */
function normalizedLayer(centre, spread) {
  const weights = new Random(1).normals(24);
  const rows = range(6).map((k) => weights.subarray(4 * k, 4 * k + 4));
  const constants = {
    w: tensor([6, 4], weights),
    gamma: tensor([6], [1, -2, 0.5, 1, 3, 1]),
    beta: randomTensor(new Random(2), [6]),
    mean: tensor(
      [6],
      rows.map((row) => centre * sum(row)),
    ),
    variance: tensor(
      [6],
      rows.map((row) => spread ** 2 * sum(row.map((w) => w * w))),
    ),
  };
  const nodes = [
    node('Gemm', ['x', 'w'], 'sum', { name: 'layer', transB: 1 }),
    node('BatchNormalization', ['sum', 'gamma', 'beta', 'mean', 'variance'], 'y'),
  ];
  const bytes = buildOnnx({ inputs: { x: ['N', 4] }, outputs: { y: ['N', 6] }, constants, nodes });
  return { bytes, rows, float: prepareModel(importOnnx(bytes)) };
}

const deviation = (values) => Math.sqrt(mean(values.map((x) => x * x)) - mean(values) ** 2);

async function distil(bytes, rowShape, distill, more = {}) {
  let records = [];
  const onStep = (schedule) => {
    records = schedule.records;
  };
  const job = await quantizeNetwork(
    { model: bytes, rowShape },
    { method: 'nearest', weightBits: 8, activationBits: 8, distill, ...more },
    { onStep },
  );
  const batches = records.filter(({ kind }) => kind === 'zeroq.distil');
  return { job, batches: await Promise.all(batches.map(({ result }) => job.store.load({ $blob: result }))) };
}

test('the loss is Equation 3 at the normalization’s input, though that has been folded away', () => {
  const { float, rows } = normalizedLayer(0, 1);
  const values = new Random(3).normals(40, 1.5);
  const samples = range(10).map((row) => values.subarray(4 * row, 4 * row + 4));
  const errors = rows.map((row) => {
    const sums = samples.map((x) => sum(row.map((w, i) => w * x[i])));
    return mean(sums) ** 2 + (deviation(sums) - Math.hypot(...row)) ** 2;
  });
  const expected = sum(errors) + mean(values) ** 2 + (deviation(values) - 1) ** 2;
  assertNear(statisticsLoss(new Workspace(), float, 0).measure(values, new Float32Array(40)), expected, 1e-3);
});

test('input gradients match finite differences across micro-batches', () => {
  const loss = statisticsLoss(new Workspace(), model, 0);
  const random = new Random(4);
  const values = random.normals(70 * model.signature.width);
  const [gradient, unused] = [0, 1].map(() => new Float32Array(values.length));
  loss.measure(values, gradient);
  for (const _ of range(3)) {
    const direction = gradient.map((slope) => Math.sign(slope) * random.between(-0.5, 1));
    const at = (step) =>
      loss.measure(
        values.map((x, i) => x + step * direction[i]),
        unused,
      );
    assertNear(
      (at(2e-3) - at(-2e-3)) / 4e-3 / sum(gradient.map((slope, i) => slope * direction[i])),
      1,
      0.01,
    );
  }
});

test('distillation finds inputs that are far from standardized, and leaves the weights alone', async () => {
  const { bytes, float } = normalizedLayer(120, 50);
  const { job, batches } = await distil(bytes, [4], { rows: 40, iterations: 200 });
  assert.equal(batches.length, 2);
  assert.notDeepEqual(batches[0].values, batches[1].values);
  const loss = statisticsLoss(new Workspace(), float, 0);
  const [distilled, noise] = [batches[0].values, new Random(0).normals(128, loss.scale)].map((values) =>
    loss.measure(values, new Float32Array(128)),
  );
  assert.ok(distilled < noise / 1000, `${distilled} against ${noise}`);
  assertNear(mean(batches[0].values), 120, 5);
  const reference = await job.store.load(job.version.reference);
  assert.deepEqual(layersOf(reference.graph)[0].weight.data, layersOf(float.graph)[0].weight.data);
  assert.equal(job.report.rungs[0].precision, 'int8');
  assert.equal(job.report.measuredOn.data, 'none');
});

test('distilled rows stay in the domain', async () => {
  const { batches } = await distil(normalizedLayer(0, 1).bytes, [4], true, {
    domain: { lower: -1, upper: 1.5 },
  });
  assert.deepEqual([Math.min(...batches[0].values), Math.max(...batches[0].values)], [-1, 1.5]);
});

test('a method that needs data learns from distilled rows, and a model without statistics is refused', async () => {
  const recipe = {
    method: 'adaround',
    weightBits: 3,
    effort: 'quick',
    options: { iterations: 20 },
    distill: { iterations: 5 },
  };
  assert.equal((await quantizeNetwork(convNetwork(), recipe)).findings.adaround.rows, 32);
  for (const refused of [
    recipe,
    { method: 'zeroq' },
    { method: 'zeroq', options: { inputs: 'calibration' } },
  ])
    await assert.rejects(quantizeNetwork(convNetwork({ normalized: false }), refused), {
      code: 'not_applicable',
    });
});

test('the frontier equals exhaustive search on 8 layers, and the controls keep to the budget', () => {
  const random = new Random(5);
  const sizes = range(8)
    .map(() => 1 + random.below(50))
    .map((count) => [2, 4, 8].map((bits) => bits * count));
  const losses = sizes.map(() => [1, 0.1, 0.001].map((share) => share * random.uniform()));
  const total = (table, choices) => sum(choices.map((choice, layer) => table[layer][choice]));
  const all = range(3 ** 8).map((code) => range(8).map((layer) => Math.floor(code / 3 ** layer) % 3));
  const points = all.map((choices) => [total(sizes, choices), total(losses, choices)]);
  const frontier = paretoFrontier(sizes, losses);
  for (const [i, point] of frontier.slice(1).entries())
    assert.ok(point.size > frontier[i].size && point.loss < frontier[i].loss);
  for (const budget of draw(30, () => random.between(frontier[0].size, 4 * frontier[0].size))) {
    const best = Math.min(...points.filter(([size]) => size <= budget).map(([, loss]) => loss));
    const chosen = [
      bestWithin(frontier, budget).choices,
      randomChoices(sizes, budget, random),
      inverseChoices(sizes, losses, budget),
    ];
    assertNear(total(losses, chosen[0]), best, 1e-12);
    for (const choices of chosen) assert.ok(total(sizes, choices) <= budget);
  }
});

function divergence(quantized) {
  const [expected, actual] = [model, quantized].map((each) =>
    logitsOf(each, calibration).map((row) => [...row].map((x) => Math.exp(x) / sum([...row].map(Math.exp)))),
  );
  return mean(expected.map((row, r) => sum(row.map((share, k) => share * Math.log(share / actual[r][k])))));
}

test('sensitivities and the joint search’s score are divergences measured on their own', async () => {
  const options = { allocation: 'interaction', widths: [2, 4, 8], correctBias: false };
  const settings = { weightBits: 4, edges: true, options };
  const { model: mixed } = await learn(METHODS.zeroq, model, calibration, settings);
  const { layers, divergence: joint } = mixed.findings.zeroq;
  assertNear(joint / divergence(mixed), 1, 1e-3);
  const own = layers.map(({ bits, sensitivities }) => sensitivities[options.widths.indexOf(bits)]);
  for (const [i, { layer }] of layers.entries())
    assertNear(
      divergence({ ...mixed, weights: new Map([[layer, mixed.weights.get(layer)]]) }),
      own[i],
      1e-3 * own[i] + 1e-7,
    );
  assert.ok(Math.abs(sum(own) / joint - 1) > 1e-3, 'layers interact');

  const additive = await learn(METHODS.zeroq, model, calibration, {
    ...settings,
    options: { ...options, allocation: 'frontier' },
  });
  assert.ok(joint <= divergence(additive.model) * 1.001);
  const weights = [...mixed.weights.values()];
  assert.ok(sum(weights.map(({ bits, codes }) => (bits - 4) * codes.length)) <= 0);
});

test('a sensitive layer gets more bits, a pinned one keeps its own, and an impossible budget is refused', async () => {
  const quiet = layersOf(model.graph)
    .filter(({ name }) => name[0] === 'a')
    .map((layer) => ({ ...layer, weight: { ...layer.weight, data: layer.weight.data.map((w) => w / 8) } }));
  const uneven = { ...model, graph: withLayers(model.graph, quiet) };
  const { model: mixed } = await learn(METHODS.zeroq, uneven, calibration, { weightBits: 4 });
  assert.ok(mixed.weights.get('a1').bits < 4 && mixed.weights.get('b1').bits > 4);

  const recipe = {
    method: 'zeroq',
    weightBits: 4,
    effort: 'quick',
    layers: [{ name: 'head', weightBits: 4 }],
  };
  const { findings } = await quantizeNetwork(convNetwork(), recipe, { calibrated: true });
  assert.deepEqual(
    findings.zeroq.layers.map(({ layer }) => layer),
    ['expand', 'depthwise', 'project', 'hidden'],
  );
  await assert.rejects(quantizeNetwork(convNetwork(), { ...recipe, options: { averageBits: 2 } }), {
    code: 'invalid_recipe',
  });
});

test('percentile clipping narrows the steps of uniform widths', async () => {
  const scalesOf = async (options) => {
    const settings = { weightBits: 3, options: { allocation: 'uniform', ...options } };
    const weights = (await learn(METHODS.zeroq, model, calibration, settings)).model.weights.get('a1');
    assert.equal(weights.bits, 3);
    return weights.scales;
  };
  const [whole, clipped] = [
    await scalesOf({ weightRange: 'min-max' }),
    await scalesOf({ weightRange: 'percentile', percentile: 90 }),
  ];
  assert.ok(clipped.every((scale, k) => scale < whole[k]));
});
