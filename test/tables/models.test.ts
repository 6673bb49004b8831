import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Random } from '../../core/tensor/random.ts';
import { quantize } from '../../library/index.ts';
import { buildOnnx, node, tensor } from '../support/build-onnx.ts';
import { npyOf } from '../support/corpus.ts';
import { openSession, ort } from '../support/onnx-runtime.ts';
import { tableCases, tableJob, tableRecords } from '../support/tables.ts';

const REFUSED = {
  'SVC with probabilities': /probability=False/,
  'RBF SVC': /kernel RBF.*LinearSVC/,
  forest: /gain nothing from quantization/,
  neighbours: /nearest neighbours.*MLPClassifier/,
  'word counts': /steps after the vectorizer/,
};
/** These have an operator without an error bound, or sum support vectors, so float answers them. */
const UNPROVED = /linear SVC|selected features|normalizer|SGD|naive Bayes|calibrated/;

/** The label that a file gives each record in ONNX Runtime, whose inputs take the columns in order. */
async function labelsBy(bytes, records) {
  const session = await openSession(bytes, { optimise: true });
  const rows = records.map(Object.values);
  const feeds = session.inputMetadata.map(({ name, type, shape: [, width] }) => {
    const cells = rows.flatMap((row) => row.splice(0, width));
    const cast = { string: (cell) => cell ?? '', int64: BigInt }[type] ?? ((cell) => cell ?? Number.NaN);
    return [name, new ort.Tensor(type, cells.map(cast), [rows.length, width])];
  });
  const [first] = session.outputNames;
  const { type, data } = (await session.run(Object.fromEntries(feeds), [first]))[first];
  if (type !== 'float32') return Array.from(data, String);
  const width = data.length / rows.length;
  return rows
    .map((_, row) => data.slice(row * width, (row + 1) * width))
    .map((scores) => String(scores.indexOf(Math.max(...scores))));
}

for (const [name, { labels }] of Object.entries(tableCases)) {
  if (name in REFUSED) {
    test(`"${name}" is refused with a remedy`, () => assert.rejects(quantize(tableJob(name)), REFUSED[name]));
    continue;
  }
  test(`"${name}" gives ONNX Runtime's labels, and its export nearly always does`, async () => {
    const job = tableJob(name, { ladder: [8] });
    const model = await quantize(job);
    const answers = await model.classify(job.calibration);
    assert.deepEqual(
      answers.map((answer) => answer.label ?? String(answer.class)),
      labels,
    );
    const proved = answers.filter(({ guarantee }) => guarantee === 'proved').length;
    assert.ok(UNPROVED.test(name) || proved > 0.85 * labels.length, `${proved} are proved`);
    const exported = await labelsBy(await model.toOnnx(), tableRecords(name));
    assert.ok(exported.filter((label, row) => label !== labels[row]).length <= 3);
  });
}

test('uneven features are scaled, and a poor export is warned of', async () => {
  const sizes = [1e-3, 1, 1e5];
  const model = buildOnnx({
    inputs: { x: ['batch', 3] },
    outputs: { y: ['batch', 3] },
    constants: {
      w: tensor(
        [3, 3],
        sizes.flatMap((size, row) => sizes.map((_, i) => (i === row ? 1 / size : 0))),
      ),
    },
    nodes: [node('Gemm', ['x', 'w'], 'y', { transB: 1 })],
  });
  const calibration = npyOf(
    new Random(1).normals(600).map((value, i) => value * sizes[i % 3]),
    [200, 3],
  );
  const { report } = await quantize({ model, calibration, recipe: { ladder: [8] } });
  assert.ok(report.rungs[0].agreement > 0.97);
  assert.deepEqual(report.warnings, []);
  const coarse = await quantize({ model, calibration, recipe: { ladder: [2, 8], outerBits: 2 } });
  assert.match(
    coarse.report.warnings.join(),
    /int2 export agrees with float on only [\d.]+% of 200 calibration rows; export int8/,
  );
});
