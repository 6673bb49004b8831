import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, node, randomTensor } from '../support/build-onnx.ts';
import { corpusModel, needsCorpus, npyOf } from '../support/corpus.ts';
import { runJob } from '../support/job.ts';
import { oracleClasses } from '../support/onnx-runtime.ts';
import { randomNetwork } from '../support/random-network.ts';

const random = new Random(1);
function dense({ batch = 'n', middle = 'Relu' } = {}) {
  const seeded = new Random(2);
  const shapes = { w1: [12, 5], w2: [8, 12], w3: [3, 8] };
  return buildOnnx({
    inputs: { x: [batch, 5] },
    outputs: { y: [batch, 3] },
    constants: Object.fromEntries(
      Object.entries(shapes).map(([name, shape]) => [name, randomTensor(seeded, shape)]),
    ),
    nodes: [
      node('Gemm', ['x', 'w1'], 'a', { name: 'stem', transB: 1 }),
      node(middle, ['a'], 'b'),
      node('Gemm', ['b', 'w2'], 'c', { name: 'body.0', transB: 1 }),
      node('Relu', ['c'], 'd'),
      node('Gemm', ['d', 'w3'], 'y', { name: 'head', transB: 1 }),
    ],
  });
}
const model = dense();
const values = random.normals(200 * 5);
const calibration = npyOf(values, [200, 5]);
const quantize = (recipe, parts = {}) => runJob({ model, calibration, recipe, ...parts });

test('the result does not depend on where steps are cut', async () => {
  const network = randomNetwork(new Random(7));
  const parts = {
    model: network.model,
    calibration: npyOf(network.rows(37), [37, ...network.rowShape]),
    recipe: { ladder: [8, 12] },
  };
  const [whole, cut] = [await runJob(parts), await runJob(parts, { budget: 1e5 })];
  assert.deepEqual(cut.version, whole.version);
});

test('the report agrees with what classifying and ONNX Runtime give', async () => {
  const truth = await oracleClasses(model, values, [5]);
  const labels = Array.from(truth, (label, row) => (row < 50 ? (label + 1) % 3 : label));
  const job = await quantize({ ladder: [8, 12] }, { evaluation: calibration, labels });
  const { rungs, float, measuredOn, ladder } = job.report;
  const share = (answers, holds) => answers.filter(holds).length / 200;
  assert.deepEqual([measuredOn, float.accuracy], [{ data: 'evaluation', rows: 200 }, 0.75]);
  const answers = await job.classify(values);
  for (const rung of rungs) {
    const pinned = await job.classify(values, { precision: rung.precision });
    assert.equal(
      rung.agreement,
      share(pinned, (answer, row) => answer.class === truth[row]),
    );
    assert.equal(
      rung.accuracy,
      share(pinned, (answer, row) => answer.class === labels[row]),
    );
    assert.equal(
      rung.proved,
      share(pinned, (answer) => answer.guarantee === 'proved'),
    );
    assert.equal(
      rung.answered,
      share(answers, (answer) => answer.precision === rung.precision),
    );
  }
  const bits = Math.sqrt(64 + (1 - rungs[0].answered) * 144 + float.answered * 576);
  assert.ok(Math.abs(ladder.effectiveBits - bits) < 1e-9 && rungs[0].answered < 1);
  assert.equal(rungs[0].bytes, job.onnx.length);
});

test('a tiny model is served by float alone, and still exported', async () => {
  const job = await quantize({});
  assert.deepEqual(job.report.ladder.order, ['float32']);
  assert.match(job.report.ladder.explanation, /Float alone is fastest/);
  assert.deepEqual(
    job.report.rungs.map(({ precision, serves }) => [precision, serves]),
    [['int8', false]],
  );
});

test('a wide model gets a ladder that is expected to beat float', needsCorpus, async () => {
  const { bytes, rows } = corpusModel('vnncomp-mnist-256x2');
  const { report } = await runJob({ model: bytes, calibration: rows('calib', 128).npy() });
  const { order, expectedSpeedup, expectedSpeedupInBatches } = report.ladder;
  assert.ok(order.length > 1 && expectedSpeedup > 1 && expectedSpeedupInBatches > 1.2);
});

test('a model that cannot be certified is quantized, answered in float, and told why', async () => {
  const job = await quantize({ ladder: [8, 12] }, { model: dense({ middle: 'Floor' }) });
  assert.match(job.report.rungs[0].uncertified, /Floor/);
  assert.match(job.report.ladder.explanation, /Floor/);
  assert.ok((await job.classify(values)).every((answer) => answer.guarantee === 'float'));
  assert.equal(job.rung.weights.size, 3);
});

test('without a certificate the lowest rung answers, and says so', async () => {
  const answers = await (await quantize({ certificate: 'none', ladder: [8, 12] })).classify(values);
  assert.deepEqual(
    new Set(answers.map((answer) => `${answer.precision} ${answer.guarantee}`)),
    new Set(['int8 none']),
  );
});

test('ranges come from the domain without data; with neither, only weights are quantized', async () => {
  const truth = await oracleClasses(model, values, [5]);
  for (const [recipe, precision] of [
    [{ domain: { lower: -3, upper: [3, 3, 3, 3, 4] } }, 'int8'],
    [{ domain: { lower: -3, upper: 3 }, clipping: 'w-min-max' }, 'int8'],
    [{}, 'w8a32'],
  ]) {
    const job = await runJob({ model, recipe: { ...recipe, method: 'nearest', ladder: [8] } });
    const answers = await job.classify(values);
    assert.deepEqual(
      answers.map((answer) => answer.class),
      [...truth],
    );
    assert.ok(answers.filter((answer) => answer.precision === precision).length > 20, precision);
    assert.equal(job.report.warnings.length > 0, !recipe.domain);
  }
});

test('preprocessing and class names apply in the same way when classifying', async () => {
  const pixels = values.map((x) => Math.round(40 * x + 128));
  const recipe = { ladder: [8], preprocessing: { mean: 128, deviation: 40 }, classes: ['a', '<b>', 'c'] };
  const job = await quantize(recipe, { calibration: npyOf(pixels, [200, 5]) });
  const truth = await oracleClasses(
    model,
    pixels.map((x) => (x - 128) / 40),
    [5],
  );
  const sent = pixels.slice();
  assert.deepEqual(
    (await job.classify(sent)).map((answer) => answer.label),
    Array.from(truth, (index) => recipe.classes[index]),
  );
  assert.deepEqual(sent, pixels);
});

test('a fixed batch above one still classifies row by row', async () => {
  const job = await quantize({ ladder: [8] }, { model: dense({ batch: 4 }) });
  const answers = await job.classify(values.subarray(0, 35));
  assert.deepEqual(
    answers.map((answer) => answer.class),
    [...(await oracleClasses(model, values.subarray(0, 35), [5]))],
  );
});

test('layers are excluded and overridden by name, pattern and type', async () => {
  const widths = async (recipe) =>
    (await quantize({ method: 'nearest', ...recipe })).report.rungs[0].layers.map(
      (layer) => `${layer.weightBits}/${layer.activationBits}`,
    );
  assert.deepEqual(await widths({ weightBits: 4, activationBits: 4 }), ['8/8', '4/4', '8/8']);
  assert.deepEqual(await widths({ weightBits: 4, outerBits: 2 }), ['4/32', '4/32', '4/32']);
  assert.deepEqual(await widths({ exclude: ['b*.?'] }), ['8/8', '32/32', '8/8']);
  assert.deepEqual(await widths({ exclude: [{ type: 'Relu' }] }), ['8/8', '8/8', '8/8']);
  const outerOnly = await quantize({ method: 'nearest', weightBits: 4, exclude: ['body.0'] });
  assert.match(outerOnly.report.warnings[0], /No layer of the 4-bit rung.*outerBits/);
  const layers = [
    { type: 'Gemm', weightBits: 6 },
    { name: 'head', activationBits: 16 },
  ];
  assert.deepEqual(await widths({ layers }), ['6/8', '6/8', '6/16']);
  assert.deepEqual(
    (await quantize({ exclude: [{ name: 'stem' }] })).report.floatLayers.map((layer) => layer.name),
    ['stem'],
  );
});

test('a bad recipe or bad data is refused with its cause', async () => {
  for (const [recipe, cause] of [
    [{ bits: 8 }, /"bits".*the fields are method/],
    [{ method: 'best' }, /"method".*nearest/],
    [{ ladder: [12, 8] }, /rising/],
    [{ ladder: [] }, /"ladder"/],
    [{ ladder: [8], weightBits: 4 }, /both/],
    [{ weightBits: 20 }, /2 to 16, or 32/],
    [{ method: 'nearest', options: { rate: 1 } }, /"options".*"rate"/],
    [{ exclude: ['tail'] }, /No layer matches "tail".*"stem"/],
    [{ layers: [{ weightBits: 4 }] }, /"name"/],
    [{ domain: { lower: 1, upper: 0 } }, /from 1 to 0/],
    [{ domain: { lower: [0, 0], upper: 1 } }, /2 values and a row has 5/],
    [{ clipping: 'w-min-max' }, /domain/],
    [{ classes: ['a', 'b'] }, /2 classes and the model has 3/],
    [{ output: 'z' }, /no output "z"/],
    [[], /recipe is not valid/],
  ]) {
    await assert.rejects(quantize(recipe), { code: 'invalid_recipe', message: cause });
  }
  for (const [parts, cause] of [
    [{ calibration: npyOf(values.with(17, NaN), [200, 5]) }, /calibration.*Row 4/],
    [{ evaluation: npyOf(values, [250, 4]) }, /evaluation/],
    [{ evaluation: { inputs: [[1, 2, 3, 4, 5]], labels: [3] } }, /Row 1 has the label 3/],
    [{ calibration: npyOf(values.with(0, 3e38), [200, 5]) }, /overflows/],
  ]) {
    await assert.rejects(quantize({}, parts), { code: 'invalid_data', message: cause });
  }
});
