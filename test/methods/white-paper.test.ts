import assert from 'node:assert/strict';
import { test } from 'node:test';
import { exportOnnx } from '../../core/onnx/export.ts';
import { Random } from '../../core/tensor/random.ts';
import { simulate } from '../onnx/quantized.ts';
import { buildOnnx, node, randomTensor } from '../support/build-onnx.ts';
import { npyOf } from '../support/corpus.ts';
import { convNetwork, denseNetwork, quantizeNetwork, randomChannels, valuesOf } from '../support/networks.ts';
import { oracleOutputs } from '../support/onnx-runtime.ts';
import { largestGap } from '../support/statistics.ts';

const run = (network, options, recipe = {}) =>
  quantizeNetwork(
    network,
    { method: 'white-paper', options: { debug: false, ...options }, ...recipe },
    { calibrated: true },
  );
const EVERYWHERE = { placement: 'everywhere' };

test('quantizers go after a fused ReLU, on both sides of SiLU, and add nothing at a maximum', async () => {
  const { activations } = (await run(convNetwork({ activation: 'silu' }), { activations: EVERYWHERE })).rung;
  for (const value of ['x', 'trunk', 'expand', 'expanded', 'project', 'joined', 'features', 'code'])
    assert.ok(activations.has(value), value);
  for (const value of ['stem', 'head', 'hidden', 'y']) assert.ok(!activations.has(value), value);
  assert.deepEqual(activations.get('pooled'), activations.get('features'));
  assert.notDeepEqual(activations.get('project'), activations.get('trunk'));
});

test('an average reuses its input’s grid, and tied sums and concatenations share one', async () => {
  const random = new Random(1);
  const branches = [
    ['a', 0.2],
    ['b', 1],
    ['c', 0.5],
  ];
  const model = buildOnnx({
    inputs: { x: ['batch', 2, 4, 4] },
    outputs: { y: ['batch', 3] },
    constants: {
      w: randomTensor(random, [3, 8]),
      ...Object.fromEntries(
        branches.map(([name, size]) => [`${name}.w`, randomTensor(random, [4, 2, 1, 1], size)]),
      ),
    },
    nodes: [
      ...branches.map(([name]) => node('Conv', ['x', `${name}.w`], name)),
      node('Add', ['a', 'b'], 'sum'),
      node('Concat', ['sum', 'c'], 'both', { axis: 1 }),
      node('GlobalAveragePool', ['both'], 'mean'),
      node('Flatten', ['mean'], 'vector'),
      node('Gemm', ['vector', 'w'], 'y', { transB: 1 }),
    ],
  });
  const network = { model, calibration: npyOf(random.normals(16 * 32), [16, 2, 4, 4]) };
  const sharing = async (tie) => {
    const { activations } = (await run(network, { activations: { ...EVERYWHERE, tie } })).rung;
    const pairs = [
      ['both', 'mean'],
      ['a', 'b'],
      ['sum', 'c'],
      ['c', 'both'],
    ];
    return pairs.map(([one, other]) => activations.get(one).scale === activations.get(other).scale);
  };
  assert.deepEqual(await sharing(false), [true, false, false, false]);
  assert.deepEqual(await sharing(true), [true, true, true, true]);
});

test('integer execution is within one step of the simulation at each layer, with padding and a sum', async () => {
  const network = { ...convNetwork(), count: 3 };
  const { rung } = await run(network, {
    symmetric: false,
    activations: { ...EVERYWHERE, logits: 'min-max' },
  });
  const simulated = [0, 1, 2].map((row) =>
    simulate(rung, network.values.subarray(row * 108, (row + 1) * 108)),
  );
  for (const [value, { scale }] of rung.activations) {
    for (const [row, actual] of valuesOf(rung, network, value).entries())
      assert.ok(largestGap(actual, simulated[row].get(value).data) <= 1.01 * scale, value);
  }
  const { scale } = rung.activations.get('y');
  const outputs = await oracleOutputs(exportOnnx(rung), network.values, network.rowShape);
  assert.ok(outputs.every((logit) => Math.abs(logit / scale - Math.round(logit / scale)) < 1e-3));
});

test('power-of-two and symmetric options reach every grid', async () => {
  const { rung } = await run(
    convNetwork(),
    { powerOfTwo: true, activations: { powerOfTwo: true, symmetric: true } },
    { ladder: [12] },
  );
  const scales = [
    ...[...rung.weights.values()].flatMap((weights) => [...weights.scales]),
    ...[...rung.activations.values()].map((grid) => grid.scale),
  ];
  assert.ok(scales.every((scale) => Number.isInteger(Math.log2(scale))));
  assert.ok([...rung.activations.values()].every((grid) => grid.zeroPoint === 0));
});

test('the report finds a planted offender, shows its channels, and 16 bits cure it', async () => {
  // One input column is a thousand times the others, and its weights a thousandth. The rows have a
  // token axis, because a flat row's features would each be scaled and there would be no offender.
  const plain = denseNetwork(
    randomChannels(12, 10).map(([weights, bias]) => [weights.with(3, weights[3] / 1000), bias]),
    { tokens: 1 },
  );
  const values = plain.values.map((value, i) => (i % 10 === 3 ? 1000 * value : value));
  const network = { ...plain, values, calibration: npyOf(values, [plain.count, 1, 10]) };
  const recipe = { weightBits: 16, activationBits: 8 };
  const job = await run(network, { debug: true }, recipe);
  const { bypass, weightsOnly, activationsOnly, everything, quantizers, offenders, offendersAt16Bits } =
    job.findings.debug;
  assert.ok(bypass.error < 1e-5 && bypass.agreement === 1);
  assert.ok(weightsOnly.error < 0.05 && activationsOnly.error > 0.5 && everything.agreement < 0.9);
  assert.deepEqual(
    quantizers.map(({ name }) => name),
    ['first', 'second', 'x', 'code'],
  );
  assert.deepEqual([offenders[0].kind, offenders[0].name], ['activation', 'x']);
  assert.deepEqual(
    offenders[0].axes.at(-1).ranges.map(([, upper]) => upper > 100),
    Array.from({ length: 10 }, (_, i) => i === 3),
  );
  assert.ok(offendersAt16Bits.error < 0.15 && (await job.error()) > 0.5);

  const promoted = await run(network, { promote: 1 }, recipe);
  assert.deepEqual(
    [...promoted.rung.activations.values()].map((grid) => grid.bits),
    [16, 8],
  );
  assert.ok((await promoted.error()) < 0.15);
});
