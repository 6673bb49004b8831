import assert from 'node:assert/strict';
import { test } from 'node:test';
import { schattenBound } from '../../core/methods/rex/bound.ts';
import { Random } from '../../core/tensor/random.ts';
import { runJob } from '../support/job.ts';
import { convNetwork, denseNetwork, quantizeNetwork, randomChannels } from '../support/networks.ts';
import { assertNear, draw } from '../support/statistics.ts';

const expanded = (network, weightBits, options, how) =>
  quantizeNetwork(network, { method: 'rex', weightBits, outerBits: 2, options }, how);
const dense = denseNetwork(randomChannels(16, 40));

test('the spectral bound lies just above the largest singular value', () => {
  // Rows of a Hadamard matrix are orthogonal, so their norms are the singular values.
  const sign = (row, column) => (-1) ** (row & column).toString(2).replaceAll('0', '').length;
  const random = new Random(1);
  for (let trial = 0; trial < 20; trial++) {
    const singular = draw(8, () => random.between(0, 3));
    const matrix = draw(8 * 16, (_, i) => (singular[i >> 4] * sign(i >> 4, i % 16)) / 4);
    const ratio = schattenBound(matrix, 8) / Math.max(...singular);
    assert.ok(ratio >= 1 - 1e-6 && ratio < 1.07, String(ratio));
  }
});

test('the output bound is never exceeded, and falls with each order', async () => {
  for (const network of [dense, convNetwork(), convNetwork({ activation: 'relu6' })]) {
    for (const bits of [2, 4]) {
      const { byOrder } = (await expanded(network, bits, { orders: 3 }, { calibrated: true })).findings[
        'rex-error'
      ];
      for (const [order, { bound, measured }] of byOrder.entries()) {
        assert.ok(measured > 0 && measured <= bound && bound < (byOrder[order - 1]?.bound ?? Infinity));
        if (network === dense) assert.ok(bound < 100 * measured);
      }
    }
  }
});

test('a full share is the dense expansion, and a sparse one makes a smaller file and count', async () => {
  const [whole, full, sparse] = await Promise.all(
    [{}, { share: 1, split: 'size' }, { share: 0.25, split: 'constant' }].map((options) =>
      expanded(denseNetwork(randomChannels(16, 400)), 8, options),
    ),
  );
  assert.deepEqual(full.onnx, whole.onnx);
  assert.deepEqual(sparse.findings.rex[0].channels, [16, 4]);
  assert.ok(sparse.onnx.length < whole.onnx.length - 10 * 400);
  const products = 16 * 400 + 3 * 16;
  assert.deepEqual(whole.findings['rex-error'].bitOperations, {
    float: products * 160,
    expanded: (400 + 16 + 16 + 3) * 160 + 2 * products * 24,
  });
  assert.ok(
    sparse.findings['rex-error'].bitOperations.expanded < whole.findings['rex-error'].bitOperations.expanded,
  );
});

test('each rung of a ladder adds one order to the last, and proves more', async () => {
  const { model, calibration } = dense;
  const { store, version, report } = await runJob({
    model,
    calibration,
    recipe: { method: 'rex', ladder: [4, 8, 12], outerBits: 4 },
  });
  assert.deepEqual(report.ladder.order, ['int4', 'w4a8x2', 'w4a12x3', 'float32']);
  const orders = await Promise.all(
    version.rungs.map(async (rung) => (await store.load(rung.model)).weights.get('first').orders),
  );
  assert.deepEqual(
    orders,
    [1, 2, 3].map((count) => orders[2].slice(0, count)),
  );
  assert.ok(
    report.rungs[0].proved < report.rungs[1].proved && report.rungs[1].proved < report.rungs[2].proved,
  );
});

test('an ensemble of [2, 2] is two networks, and does about as well as its first alone', async () => {
  const job = await expanded(dense, 3, { ensemble: true });
  assert.deepEqual(
    [...job.rung.weights.values()].map(({ orders }) => orders.length),
    [2, 2, 2, 2],
  );
  assert.ok(job.layer('first.predictor2').bias.every((bias) => bias === 0));
  const { ensemble, byOrder } = job.findings['rex-error'];
  assert.notEqual(ensemble.measured, ensemble.firstPredictorAlone);
  assertNear(ensemble.measured / ensemble.firstPredictorAlone, 1, 0.05);
  assert.ok(byOrder[3].measured < ensemble.measured / 10);
});

test('an automatic ensemble splits where the bound is small beside the logits', async () => {
  const { ensemble, byOrder, logitNorm } = (await expanded(dense, 4, { ensemble: 'auto' })).findings[
    'rex-error'
  ];
  const [first, rest] = ensemble.sizes;
  assert.equal(first + rest, 4);
  assert.ok(byOrder[first - 1].bound <= logitNorm / 10 && byOrder[first - 2].bound > logitNorm / 10);
});

test('the first order can come from an earlier pass', async () => {
  const widths = { weightBits: 3, outerBits: 3 };
  const alone = await quantizeNetwork(dense, { ...widths, method: 'squant' });
  const job = await quantizeNetwork(dense, {
    ...widths,
    passes: ['squant', { name: 'rex', options: { base: 'previous' } }],
  });
  assert.deepEqual(job.rung.weights.get('first').orders[0], alone.rung.weights.get('first'));
  assert.ok((await job.error()) < (await alone.error()) / 3);
});
