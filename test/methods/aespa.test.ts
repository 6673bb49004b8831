import assert from 'node:assert/strict';
import { test } from 'node:test';
import { layersOf, withLayers } from '../../core/graph/layer.ts';
import { prepareModel, staticGraphOf } from '../../core/graph/prepare.ts';
import { quantizeWeights } from '../../core/grids/integer.ts';
import { dequantize } from '../../core/grids/weights.ts';
import { foldFactors } from '../../core/methods/aespa/apply-fold.ts';
import { attentionsOf } from '../../core/methods/aespa/attention.ts';
import { foldFor } from '../../core/methods/aespa/fold.ts';
import { TraceLoss } from '../../core/methods/aespa/loss.ts';
import { roundWithFeedback } from '../../core/methods/aespa/optq.ts';
import { importOnnx } from '../../core/onnx/import.ts';
import { sharedInputUnitsOf } from '../../core/reconstruction/shared-inputs.ts';
import { Workspace } from '../../core/runtime/gradients/workspace.ts';
import { keysIn } from '../../core/store/store.ts';
import { Random } from '../../core/tensor/random.ts';
import { floatTensor } from '../../core/tensor/tensor.ts';
import { corpusModel, needsCorpus } from '../support/corpus.ts';
import { convNetwork, quantizeNetwork, relativeError, valuesOf } from '../support/networks.ts';
import { assertNear, draw, largestGap, squaredDistance, sum } from '../support/statistics.ts';
import { HEAD, HEADS, TOKENS, transformer, WIDTH } from '../support/transformer.ts';

const range = (count) => [...Array(count).keys()];
const flat = (rows) => rows.flatMap((row) => [...row]);
const FLOAT_EDGES = { exclude: ['embed'] };

/** A job, with the records of its tasks and a way to load what they made. */
async function run(network, recipe) {
  let records = [];
  const onStep = (schedule) => {
    records = schedule.records;
  };
  const job = await quantizeNetwork(
    network,
    { method: 'aespa', weightBits: 3, ...FLOAT_EDGES, ...recipe },
    { calibrated: true, onStep },
  );
  const made = (kind) =>
    Promise.all(
      records.filter((task) => task.kind === kind).map((task) => job.store.load({ $blob: task.result })),
    );
  return { ...job, records, made };
}

async function headsOf(network) {
  const { made } = await run(network, { options: { learn: false, fold: false } });
  return flat(await made('aespa.statistics'));
}

/** The loss of a random change to one head's rows, and the model with that change. */
function perturb({ float }, { layer: name, first, count, moments, left }) {
  const layer = layersOf(float.graph).find((own) => own.name === name);
  const change = new Random(first + 1).normals(count * WIDTH, 0.1);
  const data = layer.weight.data.map((weight, i) => weight + (change[i - first * WIDTH] ?? 0));
  const hessian = draw(WIDTH * WIDTH, (_, i) => moments[Math.floor(i / WIDTH) * (WIDTH + 1) + (i % WIDTH)]);
  const loss = new TraceLoss(new Workspace(), { layer, terms: [{ first, count, hessian, left }] });
  const graph = withLayers(float.graph, [{ ...layer, weight: floatTensor(layer.weight.shape, data) }]);
  return { trace: loss.of(data), changed: { ...float, graph } };
}

const errorAt = (network, changed, value) =>
  squaredDistance(flat(valuesOf(changed, network, value)), flat(valuesOf(network.float, network, value)));

for (const form of [{}, { shared: true, rotary: true }, { fused: true }]) {
  test(`the value trace is each head’s error at the attention’s output, with ${JSON.stringify(form)}`, async () => {
    const network = transformer({ ...form, count: 5 });
    const heads = (await headsOf(network)).filter(({ role }) => role === 'value');
    assert.equal(heads.length, form.shared ? HEADS / 2 : HEADS);
    for (const head of heads) {
      const { trace, changed } = perturb(network, head);
      assertNear(trace / errorAt(network, changed, 'context'), 1, 1e-3);
    }
    assert.ok(relativeError(heads[0].moments, heads[1].moments) > 0.02, 'heads have Hessians of their own');
  });
}

for (const form of [{}, { shared: true }, { fused: true }]) {
  test(`on one sequence the query and key traces are the error of the scores, with ${JSON.stringify(form)}`, async () => {
    const network = transformer({ ...form, count: 1 });
    const heads = (await headsOf(network)).filter(({ role }) => role !== 'value');
    assert.equal(heads.length, form.shared ? 1.5 * HEADS : 2 * HEADS);
    for (const head of heads) {
      const { trace, changed } = perturb(network, head);
      assertNear(trace / errorAt(network, changed, 'scores'), 1, 1e-3);
    }
  });
}

test('rotary keys are turned back by each query’s position', async () => {
  const network = transformer({ rotary: true, count: 1 });
  const { left } = (await headsOf(network)).find(({ role, first }) => role === 'query' && first === 0);
  const [keys] = valuesOf(network.float, network, 'k.operand');
  const expected = new Float32Array(HEAD * HEAD);
  for (const query of range(TOKENS)) {
    for (const key of range(TOKENS)) {
      const back = range(HEAD).map((i) => {
        const angle = query * 0.7 ** (1 + (i >> 1));
        return (
          Math.cos(angle) * keys[i * TOKENS + key] +
          (i % 2 ? -1 : 1) * Math.sin(angle) * keys[(i ^ 1) * TOKENS + key]
        );
      });
      for (const i of range(HEAD * HEAD))
        expected[i] += (back[Math.floor(i / HEAD)] * back[i % HEAD]) / TOKENS;
    }
  }
  assert.ok(relativeError(left, expected) < 1e-4);
});

test('identity attention leaves the values with the layer’s own Hessian', async () => {
  const heads = await headsOf(transformer({ mask: 'identity' }));
  const { moments } = heads.find(({ role }) => role === 'query');
  for (const head of heads) assert.ok(relativeError(head.moments, moments) < 1e-5, head.role);
});

test('positions that nothing attends to are not counted', async () => {
  for (const { moments } of await headsOf(transformer({ mask: 'padded', count: 3 })))
    assertNear(moments.at(-1), 3 * (TOKENS - 2), 1e-3);
});

test('a projection that is not affine on its way to the scores keeps the layer’s own loss', async () => {
  const { findings } = await run(transformer({ normedKeys: true }), { options: { learn: false } });
  const forms = findings.aespa.filter(({ layer }) => 'qkv'.includes(layer)).map(({ form }) => form);
  assert.deepEqual(forms, ['query', 'layer', 'value']);
});

test('attention is found in a language model and in a vision transformer', needsCorpus, () => {
  for (const [name, rowShape, count] of [
    ['stories260k', [8], 5],
    ['vnncomp-cifar10-vit', [3, 32, 32], 2],
  ]) {
    const model = prepareModel(importOnnx(corpusModel(name).bytes), [rowShape]);
    assert.equal(sharedInputUnitsOf(model).flatMap(({ graph }) => attentionsOf(graph)).length, count);
  }
});

test('folding column factors keeps the float outputs', () => {
  const conv = convNetwork();
  const cases = [
    [transformer({ shared: true, rotary: true }), ['q', 'out', 'up', 'down']],
    [{ ...conv, float: prepareModel(importOnnx(conv.model)) }, ['project', 'y']],
  ];
  for (const [network, foldable] of cases) {
    const random = new Random(2);
    let model = network.float;
    const folded = [];
    for (const group of sharedInputUnitsOf(model)) {
      const fold = foldFor(network.float, staticGraphOf(network.float), layersOf(group.graph));
      if (!fold) continue;
      const factors = draw(fold.count, () => Math.exp(random.normal()));
      model = foldFactors(
        model,
        fold,
        Float32Array.from(fold.ties, (tie) => factors[tie]),
      );
      folded.push(group.layers[0]);
    }
    assert.deepEqual(folded, foldable);
    assert.ok(relativeError(flat(valuesOf(model, network)), flat(valuesOf(network.float, network))) < 1e-5);
  }
});

test('OPTQ matches the update by the inverse Hessian', () => {
  const [random, side] = [new Random(3), 7];
  const inputs = range(20).map(() => random.normals(side).map((x, i, all) => x + 0.8 * all[(i + 1) % side]));
  const hessian = draw(side * side, (_, at) =>
    sum(inputs.map((x) => x[Math.floor(at / side)] * x[at % side])),
  );
  const weights = random.normals(side);
  const grid = quantizeWeights(weights, 1, { bits: 3 });
  const problem = {
    layer: { weight: { data: weights }, fanIn: side },
    terms: [{ first: 0, count: 1, hessian }],
  };
  const found = roundWithFeedback(problem, grid, { damping: 0, reorder: false });

  const rows = range(side).map((i) => [
    ...hessian.subarray(i * side, (i + 1) * side),
    ...range(side).map((j) => Number(i === j)),
  ]);
  const eliminate = (matrix, k, from) => {
    const pivot = matrix[k].map((value) => value / matrix[k][k]);
    for (const i of range(side).slice(from))
      matrix[i] = i === k ? pivot : matrix[i].map((value, j) => value - matrix[i][k] * pivot[j]);
  };
  for (const k of range(side)) eliminate(rows, k, 0);
  const inverse = rows.map((row) => row.slice(side));
  const [moved, [scale]] = [[...weights], grid.scales];
  for (const k of range(side)) {
    const error = moved[k] - scale * Math.max(-4, Math.min(3, Math.round(moved[k] / scale)));
    for (let j = k + 1; j < side; j++) moved[j] -= (error * inverse[k][j]) / inverse[k][k];
    eliminate(inverse, k, k + 1);
  }
  assert.ok(largestGap(found.compensated, moved) < 1e-4);
  assert.notDeepEqual(dequantize(found.weights), dequantize(grid));
});

test('each stage lowers the loss, learning reads no rows, and the export beats nearest rounding', async () => {
  const network = transformer({ rotary: true, shared: true });
  const job = await run(network, { weightBits: 2, options: { iterations: 300 } });
  const totals = ['nearestLoss', 'startLoss', 'loss'].map((stage) =>
    sum(job.findings.aespa.map((layer) => layer[stage])),
  );
  assert.ok(totals[0] > totals[1] && totals[1] > totals[2], `${totals}`);
  const unfolded = await run(network, { weightBits: 2, options: { fold: false, learn: false } });
  const lossOf = async ({ made }) =>
    (await made('aespa.z-fold')).filter(({ grids }) => grids[0].bits === 2).map(({ loss }) => loss);
  assert.ok(sum(await lossOf(job)) < sum(await lossOf(unfolded)));

  const kinds = new Map(job.records.map((task) => [`task:${task.id}`, task.kind]));
  const read = job.records
    .filter((task) => task.kind === 'aespa.solve')
    .flatMap((task) => keysIn(task.params));
  assert.deepEqual(new Set(read.map((key) => kinds.get(key))), new Set(['aespa.pose', 'aespa.z-fold']));

  const nearest = await run(network, { method: 'nearest', weightBits: 2, options: { symmetric: false } });
  assert.ok((await job.error()) < 0.8 * (await nearest.error()));
  assert.ok(relativeError(await job.exported({ optimise: false }), flat(valuesOf(job.rung, network))) < 1e-4);
});

test('OPTQ takes convolutions, and rounds grouped ones to nearest', async () => {
  const network = convNetwork();
  const [job, nearest] = await Promise.all(
    ['optq', 'nearest'].map((method) =>
      quantizeNetwork(network, { method, weightBits: 3, activationBits: 8 }, { calibrated: true }),
    ),
  );
  assert.equal(job.findings.optq.find(({ layer }) => layer === 'depthwise').form, 'nearest');
  assert.ok((await job.error()) < (await nearest.error()));
  await assert.rejects(quantizeNetwork(network, { method: 'optq' }), { code: 'not_applicable' });
});
