import assert from 'node:assert/strict';
import { test } from 'node:test';
import { storeDataset } from '../../core/data/dataset.ts';
import { checkLabel } from '../../core/pipeline/decision/check-label.ts';
import { ints, node, scalar, tensor, typeCode } from '../support/build-onnx.ts';
import { classifierWith, fileOf, rowsOf, WIDTH } from '../support/decisions.ts';
import { runJob } from '../support/job.ts';
import { openSession, ort } from '../support/onnx-runtime.ts';

const COUNT = 200;
const sigmoid = node('Sigmoid', ['z'], 'p');
const softmax = node('Softmax', ['z'], 'p');
const CONSTANTS = {
  cut: scalar(0.7),
  one: scalar(1),
  first: ints(0),
  second: ints(1),
  pairs: ints(-1, 2, 2),
};
const modelOf = (scores, nodes, outputs, more = {}) =>
  classifierWith(scores, nodes, outputs, { ...CONSTANTS, ...more });
const jobOn = (model, recipe = {}) =>
  runJob({ model, calibration: fileOf(1, 40), recipe: { method: 'nearest', ladder: [12], ...recipe } });

/** Models whose output `label` is the decision. */
const LABELLED = {
  'a cut on a probability': [1, [sigmoid, node('Greater', ['p', 'cut'], 'label')], 'bool'],
  'a cut with its sides swapped': [1, [sigmoid, node('Greater', ['cut', 'p'], 'label')], 'bool'],
  'a cut on 1 − p': [
    1,
    [sigmoid, node('Sub', ['one', 'p'], 'q'), node('Less', ['q', 'cut'], 'label')],
    'bool',
  ],
  'a cut on the first of two shares': [
    2,
    [softmax, node('Gather', ['p', 'first'], 'q', { axis: 1 }), node('Greater', ['q', 'cut'], 'label')],
    'bool',
  ],
  'a cut on the second of two shares': [
    2,
    [softmax, node('Gather', ['p', 'second'], 'q', { axis: 1 }), node('Greater', ['q', 'cut'], 'label')],
    'bool',
  ],
  'a rounded probability': [1, [sigmoid, node('Round', ['p'], 'label')], 'float32'],
  'the least score': [3, [softmax, node('ArgMin', ['z'], 'label', { axis: 1 })], 'int64'],
  'the best of weighted probabilities': [
    3,
    [softmax, node('Mul', ['p', 'costs'], 'q'), node('ArgMax', ['q'], 'label', { axis: 1 })],
    'int64',
  ],
};

for (const [name, [scores, nodes, type]] of Object.entries(LABELLED)) {
  test(`answers follow a label that is ${name}`, async () => {
    const model = modelOf(scores, nodes, ['p', ['label', type]], { costs: tensor([3], [1, 5, 0.2]) });
    const rows = rowsOf(2, COUNT);
    const { label } = await (await openSession(model)).run({ x: new ort.Tensor(rows, [COUNT, WIDTH]) });
    const { classify, report } = await jobOn(model);
    assert.equal(report.decision.rule.source, 'label');
    assert.ok(new Set(label.data).size > 1);
    assert.deepEqual(
      (await classify(rows)).map((answer) => answer.class),
      Array.from(label.data, Number),
    );
  });
}

test('what the graph leaves open is asked, by the field that settles it', async () => {
  const best = node('ArgMax', ['z'], 'best', { axis: 1 });
  const confident = [
    softmax,
    best,
    node('ReduceMax', ['p'], 'most', { axes: [1] }),
    node('Greater', ['most', 'cut'], 'sure'),
    node('Where', ['sure', 'best', 'first'], 'label'),
  ];
  const twoCuts = [
    sigmoid,
    node('Greater', ['p', 'cut'], 'high'),
    node('Less', ['z', 'one'], 'low'),
    node('And', ['high', 'low'], 'label'),
  ];
  const flagged = [best, node('Cast', ['best'], 'label', { to: typeCode('bool') })];
  for (const [model, field, reply] of [
    [modelOf(3, [], ['hidden', 'z']), 'output', 'z'],
    [modelOf(3, [node('Neg', ['z'], 'costs')], ['z', 'costs']), 'output', 'z'],
    [modelOf(1, [node('Softplus', ['z'], 'output')], ['output']), 'outputKind', 'probabilities'],
    [modelOf(3, confident, [['label', 'int64'], 'p']), 'decision', 'argmax'],
    [modelOf(1, twoCuts, [['label', 'bool'], 'p']), 'decision', { threshold: 0.7 }],
    [modelOf(3, flagged, [['label', 'bool'], 'z']), 'decision', 'argmax'],
  ]) {
    await assert.rejects(jobOn(model), { field: `recipe.${field}`, message: new RegExp(`set "${field}"`) });
    const { report } = await jobOn(model, { [field]: reply });
    assert.equal(/differ from the model’s own label/.test(report.warnings.join()), field === 'decision');
  }
});

test('a label that is looked up in tables names the classes, unless the tables merge them', async () => {
  const flag = [
    sigmoid,
    node('Less', ['p', 'cut'], 'flag'),
    node('Cast', ['flag'], 'index', { to: typeCode('int64') }),
  ];
  const best = [node('ArgMax', ['z'], 'index', { axis: 1 })];
  const lookUp = (table, index = 'index', output = 'label') => node('Gather', [table, index], output);
  const tables = { swap: ints(1, 0), turn: ints(1, 2, 0), codes: ints(10, 20, 30), merge: ints(0, 1, 1) };
  const labelled = (scores, nodes) => modelOf(scores, nodes, [['label', 'int64']], tables);
  const rows = rowsOf(2, COUNT);
  for (const model of [
    labelled(1, [...flag, lookUp('swap')]),
    labelled(3, [...best, lookUp('turn', 'index', 'turned'), lookUp('codes', 'turned')]),
    labelled(2, [...best, lookUp('codes')]),
  ]) {
    const { label } = await (await openSession(model)).run({ x: new ort.Tensor(rows, [COUNT, WIDTH]) });
    assert.deepEqual(
      (await (await jobOn(model)).classify(rows)).map((answer) => answer.label),
      Array.from(label.data, String),
    );
  }
  await assert.rejects(jobOn(labelled(3, [...best, lookUp('merge')])), { message: /set "decision"/ });
});

test('classes along another axis than the last are refused', async () => {
  const nodes = [node('Reshape', ['z', 'pairs'], 'grid'), node('ArgMax', ['grid'], 'label', { axis: 1 })];
  await assert.rejects(jobOn(modelOf(4, nodes, [['label', 'int64']])), { message: /classes last/ });
});

test('a rule that the model’s own label contradicts on the calibration rows is refused', async () => {
  const [scores, nodes] = LABELLED['a cut on a probability'];
  const { store, version } = await jobOn(modelOf(scores, nodes, [['label', 'bool']]));
  const model = await store.load(version.reference);
  const data = await storeDataset(store, [{ count: COUNT, values: rowsOf(2, COUNT) }], WIDTH);
  await checkLabel(model, 'label', data, store);
  const signature = { ...model.signature, rule: { ...model.signature.rule, threshold: 0.5 } };
  await assert.rejects(checkLabel({ ...model, signature }, 'label', data, store), {
    message: /calibration row \d+/,
  });
});
