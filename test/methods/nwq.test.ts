import assert from 'node:assert/strict';
import { test } from 'node:test';
import { storeDataset } from '../../core/data/dataset.ts';
import { layersOf } from '../../core/graph/layer.ts';
import { nearest } from '../../core/methods/nearest.ts';
import { networkLoss } from '../../core/methods/nwq/network-loss.ts';
import { networkLearning, nwq } from '../../core/methods/nwq/nwq.ts';
import { roundingObjective } from '../../core/reconstruction/objective.ts';
import { graphToLogits } from '../../core/reconstruction/units.ts';
import { Workspace } from '../../core/runtime/gradients/workspace.ts';
import { MemoryBlobs, Store } from '../../core/store/store.ts';
import { Random } from '../../core/tensor/random.ts';
import { mixed } from '../../core/training/batches.ts';
import { learn, logitError, offsetsFromFloor, smallResNet } from '../support/learning.ts';

const { model, calibration, heldOut } = smallResNet();
const PLAIN = { symmetric: false, correctBias: false, balance: false };
const run = async (method, weightBits, activationBits, options) =>
  (await learn(method, model, calibration, { weightBits, activationBits, options })).model;

async function objectiveOf(start, options) {
  const [workspace, store] = [new Workspace(), new Store(new MemoryBlobs())];
  const settings = nwq.options.parse(options);
  const learning = networkLearning({ effort: 'quick', seed: 0 }, settings);
  const layers = [...start.weights.keys()];
  const data = await storeDataset(store, [calibration], model.signature.width);
  const loss = networkLoss(workspace, store, start, { ...settings, data, layers, learning });
  const objective = roundingObjective(
    workspace,
    { ...start, graph: graphToLogits(start) },
    layers,
    loss,
    learning,
  );
  const evaluate = (fraction) => objective.evaluate({ index: 1, fraction, random: new Random(1) });
  return { workspace, loss, objective, evaluate };
}

test("without regularization the first layer's logits still get the true gradient", async () => {
  const start = (await learn(nearest, model, calibration, { weightBits: 3, edges: true, options: PLAIN }))
    .model;
  const { objective, evaluate } = await objectiveOf(start, { regularization: 'off' });
  const [{ value, gradient }] = objective.optimizers[0].parameters;
  await evaluate(0.6);
  const [logits, slopes] = [value.values.slice(), gradient.values.slice()];
  const length = Math.hypot(...slopes);
  const lossAt = (step) => {
    value.values.set(logits.map((logit, i) => logit + (step * slopes[i]) / length));
    return evaluate(0.6);
  };
  const measured = ((await lossAt(0.01)) - (await lossAt(-0.01))) / 0.02;
  assert.ok(length > 0 && Math.abs(measured / length - 1) < 0.02, `${measured} for ${length}`);
});

test('the share of activations that stay float follows Eq. 14, or the ablation asked for', async () => {
  const start = await run(nearest, 2, 2, PLAIN);
  for (const [dropping, shares] of Object.entries({
    annealed: [0.5, 0.25, 0],
    constant: [0.5, 0.5, 0.5],
    none: [0, 0, 0],
  })) {
    const { workspace, loss, evaluate } = await objectiveOf(start, { dropping });
    const [x, y] = [0, 1].map(() => workspace.copyOf(new Float32Array(20_000).fill(-7)));
    for (const [i, share] of shares.entries()) {
      await evaluate(i / 2);
      loss.quantizers.get('a.relu').forward(y, x, x.length);
      assert.ok(Math.abs(y.values.filter((value) => value === -7).length / x.length - share) < 0.015);
    }
  }
});

test('at W2A2 it beats nearest rounding on held-out rows, and ends with soft and hard losses alike', async () => {
  const [start, learned] = [
    await run(nearest, 2, 2, PLAIN),
    await run(nwq, 2, 2, { iterations: 300, batch: 8 }),
  ];
  const [{ softLoss, loss }] = learned.findings.nwq.units;
  assert.ok(Math.abs(loss / softLoss - 1) < 0.03);
  assert.ok(logitError(learned, model, heldOut) < 0.8 * logitError(start, model, heldOut));
});

test('the wide range moves some weights past their floor and ceiling, and the usual range none', async () => {
  const start = await run(nearest, 4, 2, PLAIN);
  const { weight } = layersOf(model.graph).find(({ name }) => name === 'b1');
  for (const [options, expected] of [
    [{ rounding: 'wide' }, [-1, 0, 1, 2]],
    [{ rounding: 'rectified' }, [0, 1]],
    [{ randomStart: true }, [0, 1]],
  ]) {
    const learned = await run(nwq, 4, 2, { iterations: 150, batch: 4, ...options });
    assert.notDeepEqual(learned.weights.get('b1').codes, start.weights.get('b1').codes);
    const offsets = new Set(
      offsetsFromFloor(weight.data, start.weights.get('b1'), learned.weights.get('b1')),
    );
    assert.deepEqual([...offsets].filter((offset) => offset !== undefined).sort(), expected);
  }
});

test('images are blended or patched with a rectangle, and tokens are never mixed', () => {
  const samples = [0, 1].map((value) => ({ values: new Float32Array(2 * 8 * 8).fill(value) }));
  const signature = (type) => ({ inputs: [{ type, rowShape: [2, 8, 8] }] });
  const random = new Random(1);
  const kinds = new Set();
  for (let trial = 0; trial < 30; trial++) {
    const [{ values }] = mixed(samples, signature('float32'), random);
    kinds.add(new Set(values).size);
    assert.deepEqual(values.slice(0, 64), values.slice(64));
    assert.ok(values.reduce((sum, value) => sum + value) / values.length <= 36 / 64);
  }
  assert.deepEqual([...kinds].sort(), [1, 2]);
  assert.equal(mixed(samples, signature('int64'), random), samples);
});
