import assert from 'node:assert/strict';
import { test } from 'node:test';
import { logAxis } from '../../web/charts/axes.ts';
import { percent } from '../../web/format.ts';
import { observe } from '../../web/job/timeline.ts';
import { hrefOf, placeOf } from '../../web/place.ts';
import { imageLayoutOf, pixelsOf } from '../../web/try/image.ts';
import { roleOf } from '../../web/upload/roles.ts';
import { recipeOf, settingsOf } from '../../web/upload/settings.ts';

test('a share is never rounded to none or all', () => {
  assert.deepEqual([0, 1e-6, 0.8275, 0.999999, 1].map(percent), [
    '0%',
    '<0.01%',
    '82.75%',
    '>99.99%',
    '100%',
  ]);
});

test('a place survives its link, and a strange link leads home', () => {
  for (const place of [
    { page: 'try', model: 'a&b=c', version: 3 },
    { page: 'job', model: 'm', job: '#1' },
    { page: 'upload', model: undefined, job: undefined },
  ])
    assert.deepEqual(placeOf(hrefOf(place)), place);
  for (const fragment of ['', '#%', '#page=report']) assert.deepEqual(placeOf(fragment), { page: 'home' });
});

test('files are told apart by their usual names', () => {
  const roles = {
    'net.ONNX': 'model',
    'net.onnx.data': 'external',
    'x_test.npy': 'evaluation',
    'y_test.npy': 'labels',
    'val.csv': 'evaluation',
    'values.csv': 'calibration',
    'latest.csv': 'calibration',
    'recipe.json': 'recipe',
    'y_train.npy': 'calibrationLabels',
    'tokenizer.json': 'tokenizer',
    'tokenizer_config.json': 'unused',
    'pytorch_model.bin': 'unused',
    'config.json': 'classes',
  };
  for (const [name, role] of Object.entries(roles)) assert.equal(roleOf(name), role, name);
});

test('a picture is the same whether its channels come first or last, and a table is no picture', () => {
  const value = (pixel, channel) => (3 * pixel + channel) % 256;
  const first = Array.from({ length: 360 }, (_, i) => value(i % 120, Math.floor(i / 120)));
  const last = Array.from({ length: 360 }, (_, i) => value(Math.floor(i / 3), i % 3));
  const pixels = pixelsOf(first, imageLayoutOf([3, 10, 12]));
  assert.deepEqual(pixels, pixelsOf(last, imageLayoutOf([10, 12, 3])));
  assert.deepEqual([...pixels.subarray(4, 8)], [3, 4, 5, 255]);
  assert.deepEqual(imageLayoutOf([784]), imageLayoutOf([1, 28, 28]));
  for (const shape of [[], [30], [100], [4, 4], [5, 20, 20]]) assert.equal(imageLayoutOf(shape), undefined);
});

test('a logarithmic axis holds its values, even one alone or zeros', () => {
  assert.deepEqual(logAxis([0, 0.02, 30], '').domain, [0.01, 100]);
  assert.deepEqual(logAxis([10], '').domain, [1, 10]);
  assert.deepEqual(logAxis([0], '').domain, [0.1, 1]);
});

test("a task's figures gather, apart from another's of the same label", () => {
  const reading = (progress, loss) => [{ label: 'Learn', progress, figures: { loss, bound: null } }];
  const readings = [reading(0.2, 9), reading(0.2, 9), reading(0.7, 5), [], reading(0.1, 8), reading(0.9, 2)];
  assert.deepEqual(
    readings.reduce(observe, []).map(({ running, figures }) => [running, [...figures]]),
    [
      [false, [['loss', [9, 5]]]],
      [true, [['loss', [8, 2]]]],
    ],
  );
});

test('any recipe comes back from the form as it went in, and the usual ones need no JSON', () => {
  const usual = [
    { classes: ['a, b', '7'], decision: { threshold: 0.3, class: '7' }, labelColumn: 'y' },
    {
      preprocessing: { divide: 255, mean: [0.485, 0.456, -0.406] },
      image: { resize: [20, 30], channels: 'bgr' },
    },
    { decision: { multiLabel: [0.2, 0.9] }, goal: { agreement: 0.993 }, certificate: 'statistical' },
    { decision: { threshold: 0.3, class: 2 }, goal: { bytes: 12_345 }, outputKind: 'logits' },
    { decision: 'argmin', goal: 'cheapest-certified' },
  ];
  const awkward = [
    { classes: [' padded', 'two\nlines'], labelColumn: 3, seed: 4 },
    {
      classes: ['', 'b'],
      preprocessing: { mean: [1], scale: 2, divide: 'x' },
      image: { crop: 8, shape: [8, 8] },
    },
    { decision: { top: 2, unknown: true }, goal: {}, image: 5, preprocessing: {} },
  ];
  for (const recipe of [...usual, ...awkward]) assert.deepEqual(recipeOf(settingsOf(recipe)), recipe);
  for (const recipe of usual) assert.equal(settingsOf(recipe).rest, '');
});
