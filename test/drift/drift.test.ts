import assert from 'node:assert/strict';
import { test } from 'node:test';
import { driftOf } from '../../core/drift/compare.ts';
import { countRows } from '../../core/drift/measures.ts';
import { BINS } from '../../core/drift/profile.ts';
import { Profiler } from '../../core/drift/profiler.ts';
import { unusualIn } from '../../core/drift/unusual.ts';
import { Random } from '../../core/tensor/random.ts';
import { corpusModel, needsCorpus, readCorpusArray } from '../support/corpus.ts';

function profileOf(rowShape: number[], values: Float32Array, layout = {}) {
  const width = rowShape.reduce((a, b) => a * b);
  const profiler = new Profiler({ inputs: [{ name: 'x', rowShape, integer: false }], ...layout }, width);
  profiler.add({ count: values.length / width, values });
  // As it is stored.
  return JSON.parse(JSON.stringify(profiler.finish()));
}

function drifted(profile, values: Float32Array) {
  const counts = new Uint32Array(BINS * profile.spreads.length);
  countRows(profile, { count: values.length / profile.width, values }, counts);
  return driftOf(profile, [...counts]).flatMap((measure) => (measure.drifted ? measure.name : []));
}

test('rows like the calibration rows raise an alarm no more often than promised', () => {
  const random = new Random(1);
  let alarms = 0;
  for (let trial = 0; trial < 200; trial++) {
    const profile = profileOf([10], random.normals(10 * (20 + random.below(200))));
    alarms += Number(drifted(profile, random.normals(10 * (1 + random.below(500)))).length > 0);
  }
  assert.ok(alarms <= 2, `${alarms}`);
});

test('a table names the column that has moved, or has gone missing, and a category is never out of range', () => {
  const random = new Random(2);
  const columns = [
    { name: 'age' },
    { name: 'income', optional: true },
    { name: 'city', categories: ['a', 'b'] },
  ];
  const rows = (income: () => number) =>
    Float32Array.from({ length: 1500 }, (_, i) => [20 + random.below(50), income(), random.below(2)][i % 3]);
  const usual = () => 30_000 + random.below(50_000);
  const profile = profileOf([3], rows(usual), { table: { columns } });
  assert.deepEqual(drifted(profile, rows(usual)), []);
  assert.deepEqual(
    drifted(
      profile,
      rows(() => 1.3 * usual()),
    ),
    ['income'],
  );
  assert.deepEqual(
    drifted(
      profile,
      rows(() => (random.below(2) ? Number.NaN : usual())),
    ),
    ['income'],
  );
  const unusual = (...row: number[]) =>
    unusualIn(profile, Float32Array.from(row), 0)?.map(({ name }) => name);
  assert.deepEqual(
    [unusual(75, Number.NaN, 9), unusual(40, 55, 0), unusual(400, 5e4, 0)],
    [undefined, ['income'], ['age']],
  );
});

test(
  'noise, inversion and wrong scaling show in photographs, and other photographs do not',
  needsCorpus,
  () => {
    const { data } = readCorpusArray(corpusModel('cifar10-resnet20').entry.data.test_x, 900);
    const [calibration, live] = [data.subarray(0, 300 * 3072), data.subarray(300 * 3072)];
    const profile = profileOf([3, 32, 32], calibration);
    const random = new Random(3);
    assert.deepEqual(drifted(profile, live), []);
    assert.deepEqual(
      drifted(
        profile,
        live.map((value) => value + 15 * random.normal()),
      ),
      ['Roughness'],
    );
    assert.equal(
      drifted(
        profile,
        live.map((value) => 255 - value),
      )[0],
      'Likeness to the average row',
    );
    const unusualRows = (values: Float32Array) =>
      Array.from({ length: 600 }, (_, row) => unusualIn(profile, values, row)).filter(Boolean).length;
    assert.deepEqual(
      [live, live.map((value) => value / 255), live.map((value) => value * 255)].map(unusualRows),
      [0, 600, 600],
    );
  },
);
