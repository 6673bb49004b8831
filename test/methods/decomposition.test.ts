import assert from 'node:assert/strict';
import { test } from 'node:test';
import { packFactors, unpackFactors } from '../../core/grids/factored.ts';
import { dequantize, packedBits } from '../../core/grids/weights.ts';
import { principalComponents } from '../../core/methods/decomposition/components.ts';
import { latentFactor, TrainedFactors } from '../../core/methods/decomposition/latent.ts';
import { METHODS } from '../../core/methods/table.ts';
import { Workspace } from '../../core/runtime/gradients/workspace.ts';
import { Random } from '../../core/tensor/random.ts';
import { learn, logitError, smallResNet } from '../support/learning.ts';
import { convNetwork, quantizeNetwork, relativeError, valuesOf } from '../support/networks.ts';
import { assertNear, draw, largestGap, squaredDistance, sum } from '../support/statistics.ts';
import { transformer } from '../support/transformer.ts';

const range = (count) => [...Array(count).keys()];

function productOf({ mean, codebook, coefficients }, length) {
  const [tile, rank] = [mean.length, codebook.length / mean.length];
  const tiles = coefficients.length / rank;
  return draw(
    length,
    (_, i) =>
      mean[i % tile] +
      sum(
        range(rank).map(
          (k) => codebook[k * tile + (i % tile)] * coefficients[k * tiles + Math.floor(i / tile)],
        ),
      ),
  );
}

function trainedOf(weights, tile, rank, bits) {
  const { mean, codebook, coefficients } = principalComponents(weights, tile, rank);
  const workspace = new Workspace();
  const latent = {
    mean,
    codebook: latentFactor(codebook, rank, 4, 'min-max'),
    coefficients: latentFactor(coefficients, rank, bits, 'min-max'),
  };
  return {
    workspace,
    trained: new TrainedFactors(workspace, latent),
    weight: workspace.vector(weights.length),
  };
}

test('the first error is the discarded squared singular values, and full rank loses nothing', () => {
  const [tile, tiles, singular] = [6, 20, [5, 4, 3, 2, 1, 0.5]];
  const cosine = (k, i, count) =>
    Math.sqrt((k ? 2 : 1) / count) * Math.cos((Math.PI * k * (i + 0.5)) / count);
  const weights = draw(
    tile * tiles,
    (_, i) =>
      (i % tile) +
      sum(
        singular.map(
          (value, k) => value * cosine(k, i % tile, tile) * cosine(k + 1, Math.floor(i / tile), tiles),
        ),
      ),
  );
  for (const rank of [1, 3, 6]) {
    const error = squaredDistance(
      productOf(principalComponents(weights, tile, rank), weights.length),
      weights,
    );
    assertNear(error, sum(singular.slice(rank).map((value) => value ** 2)), 1e-4);
  }
  const ragged = new Random(1).normals(115);
  assert.ok(largestGap(productOf(principalComponents(ragged, tile, tile), 115), ragged) < 1e-5);
});

test('the payload has the formula’s size, a mask only where it pays, and decodes to what was trained', () => {
  const [tile, rank, tiles, bits, length] = [9, 7, 31, 5, 275];
  for (const [count, masked] of [
    [60, true],
    [190, false],
  ]) {
    const { workspace, trained, weight } = trainedOf(new Random(2).normals(length), tile, rank, bits);
    trained.keepLargest(count, workspace.vector(rank * tiles));
    assert.equal(trained.nonzeros, count);
    trained.forward(weight);
    const packed = packFactors(trained.factors, 5, length);
    const formula =
      tile * rank * 4 + (masked ? rank * tiles + count * bits : rank * tiles * bits) + 32 * rank;
    assert.deepEqual([packed.payload.length, packed.masked], [Math.ceil(formula / 8), masked]);
    assert.equal(packedBits(packed), 8 * packed.payload.length + 32 * tile);
    assert.deepEqual(unpackFactors(packed), trained.factors);
    assert.ok(largestGap(dequantize(packed), weight.values) < 1e-5);
  }
});

test('a factor’s gradient is the loss’s change for one step of a code', () => {
  const { workspace, trained, weight } = trainedOf(new Random(3).normals(100), 6, 4, 4);
  const slopes = workspace.copyOf(new Random(4).normals(100));
  const loss = () => {
    trained.forward(weight);
    return weight.dot(slopes);
  };
  loss();
  trained.backward(slopes);
  for (const { value, gradient } of trained.parameters) {
    const [at, before] = [value.values.findLastIndex((latent) => Math.abs(latent) < 4), loss()];
    value.values[at] += 1;
    assertNear(loss() - before, gradient.values[at], 1e-4);
    value.values[at] -= 1;
  }
});

test('fitting beats no optimization, budgets hold, and fine-tuning keeps the mask', async () => {
  const { model, calibration, heldOut } = smallResNet();
  const run = async (options) =>
    (
      await learn(METHODS['sparse-decomposition'], model, calibration, {
        weightBits: 4,
        options: { sparsity: 0.3, epochs: 0, ...options },
      })
    ).model;
  const [unfitted, oneShot, iterative, tuned] = [
    await run({ iterations: 0 }),
    await run({}),
    await run({ thresholding: 'iterative' }),
    await run({ epochs: 15 }),
  ];
  const codesOf = ({ weights }, layer) => unpackFactors(weights.get(layer)).coefficients.codes;
  for (const result of [unfitted, oneShot, iterative, tuned]) {
    const factored = result.findings.decomposition.filter(({ form }) => form === 'factored');
    assert.equal(factored.length, 4);
    for (const { layer, budget } of factored)
      assert.ok(codesOf(result, layer).filter(Boolean).length <= budget);
  }
  const [before, after] = [oneShot, tuned].map((result) => codesOf(result, 'a1'));
  assert.ok(after.every((code, i) => before[i] !== 0 || code === 0));
  assert.notDeepEqual(after, before);
  const [none, once, always, best] = [unfitted, oneShot, iterative, tuned].map((result) =>
    logitError(result, model, heldOut),
  );
  assert.ok(Math.max(once, always) < none && best < once, `${[none, once, always, best]}`);
});

test('ONNX Runtime rebuilds the weights that are served, for ragged tiles and every kind of layer', async () => {
  for (const [network, activationBits] of [
    [convNetwork(), 32],
    [convNetwork(), 8],
    [transformer(), 32],
  ]) {
    const options = { tile: 7, rank: 0.5, iterations: 10 };
    const recipe = {
      method: 'sparse-decomposition',
      weightBits: 6,
      activationBits,
      effort: 'quick',
      options,
    };
    // Optimised, ONNX Runtime rounds the inputs of a MatMul with plain codes, so those layers stay float.
    const exclude = network.float ? ['embed', 'y'] : undefined;
    const job = await quantizeNetwork(network, { ...recipe, exclude }, { calibrated: true });
    assert.ok(job.findings.rebuilding.layers >= 2);
    const served = valuesOf(job.rung, network).flatMap((row) => [...row]);
    for (const optimise of [false, true])
      assert.ok(
        relativeError(await job.exported({ optimise }), served) < (activationBits === 8 ? 0.03 : 1e-4),
      );
  }
});

test('a layer that factors would enlarge keeps plain codes', async () => {
  const recipe = {
    method: 'sparse-decomposition',
    weightBits: 4,
    effort: 'quick',
    options: { rank: 1, sparsity: 0, codebookBits: 8, tile: 20 },
  };
  const { rung, report } = await quantizeNetwork(convNetwork(), recipe, { calibrated: true });
  assert.ok([...rung.weights.values()].every(({ kind }) => kind === 'integer'));
  assert.match(report.warnings.join(), /No layer was decomposed/);
});

test('a sweep reports each setting beside scalar quantization, marks the front, and leaves the rung as it is', async () => {
  const { model, calibration } = smallResNet({ rows: 32 });
  const run = async (more) =>
    (
      await learn(METHODS['sparse-decomposition'], model, calibration, {
        weightBits: 4,
        effort: 'quick',
        options: { iterations: 10, ...more },
      })
    ).model;
  const swept = await run({ sweep: { ranks: [0.25, 0.75], widths: [3, 6], sparsities: [0.3] } });
  assert.deepEqual(swept.weights, (await run({})).weights);
  const points = swept.findings.sweep;
  assert.deepEqual(
    points.filter(({ method }) => method === 'nearest').map(({ weightBits }) => weightBits),
    [2, 3, 6],
  );
  const [low, high] = [0.25, 0.75].map((rank) =>
    points.find((point) => point.rank === rank && point.weightBits === 6),
  );
  assert.ok(low.weightBytes < high.weightBytes && low.divergence > high.divergence);
  for (const point of points) {
    const beaten = points.some(
      (other) => other.weightBytes <= point.weightBytes && other.divergence < point.divergence,
    );
    assert.equal(point.onFront, !beaten);
  }
});
