import assert from 'node:assert/strict';
import { test } from 'node:test';
import { rowsNeeded, toleratedDisagreements } from '../../core/certify/statistical/binomial.ts';
import { drawDistinct } from '../../core/certify/statistical/distinct.ts';
import { fitThresholds } from '../../core/certify/statistical/threshold.ts';
import { storeDataset } from '../../core/data/dataset.ts';
import { MemoryBlobs, Store } from '../../core/store/store.ts';
import { Random } from '../../core/tensor/random.ts';
import { npyOf } from '../support/corpus.ts';
import { runJob } from '../support/job.ts';
import { oracleClasses } from '../support/onnx-runtime.ts';
import { tinyNetwork } from '../support/tiny-networks.ts';

const rowsOf = (seed, count) => new Random(seed).normals(2 * count);
const fileOf = (seed, count) => npyOf(rowsOf(seed, count), [count, 2]);

test('the tolerated disagreements are the exact binomial quantile', () => {
  // From SciPy: the largest k with binom.cdf(k, rows, rate) <= 1 - confidence.
  for (const [rows, rate, confidence, expected] of [
    [458, 0.01, 0.99, -1],
    [459, 0.01, 0.99, 0],
    [3000, 0.01, 0.99, 17],
    [100000, 0.05, 0.999, 4787],
    [50, 0.5, 0.9, 19],
  ]) {
    assert.equal(toleratedDisagreements(rows, rate, confidence), expected);
  }
  assert.deepEqual([rowsNeeded(0.01, 0.99), rowsNeeded(0.001, 0.95)], [459, 2995]);
});

test('over many held-out samples, the promise fails about as often as its confidence allows, and no more', () => {
  const random = new Random(0);
  const [rows, rate, trials] = [400, 0.05, 1000];
  let failures = 0;
  for (let trial = 0; trial < trials; trial++) {
    // A fifth of the rows disagree, with margins uniform on [0, 1]: a threshold t lets 0.2 · (1 − t) through.
    const classes = Int32Array.from({ length: rows }, () => Number(random.uniform() < 0.2));
    const margins = Float32Array.from(classes, () => random.uniform());
    const float = { classes: new Int32Array(rows), margins };
    const [{ threshold }] = fitThresholds(float, [{ classes, margins, bits: 8 }], { rate, confidence: 0.9 });
    failures += 0.2 * (1 - threshold) > rate;
  }
  assert.ok(failures > 0.04 * trials && failures < 0.125 * trials, `${failures} promises failed`);
});

test('a ladder keeps its rate on fresh rows, and never says proved', async () => {
  const model = tinyNetwork('dense', 5, 8);
  const recipe = {
    method: 'nearest',
    ladder: [3, 6],
    outerBits: 2,
    certificate: 'statistical',
    statistical: { rate: 0.02 },
  };
  const job = await runJob({ model, calibration: fileOf(1, 2000), recipe });
  const [{ statistical, agreement, proved }] = job.report.rungs;
  assert.ok(agreement < 0.95 && proved === undefined);
  assert.ok(Math.abs(statistical.rows - 1000) < 5 && job.report.measuredOn.rows + statistical.rows === 2000);
  assert.deepEqual([statistical.rate, statistical.confidence], [0.02, 0.99]);

  const fresh = rowsOf(2, 5000);
  const [answers, truth] = [await job.classify(fresh), await oracleClasses(model, fresh, [2])];
  assert.deepEqual(new Set(answers.map(({ guarantee }) => guarantee)), new Set(['statistical', 'float']));
  assert.ok(answers.filter((answer, row) => answer.class !== truth[row]).length <= 0.02 * 5000);
  assert.ok(answers.filter(({ guarantee }) => guarantee === 'statistical').length > 2500);
});

test('too few held-out rows are refused with the number needed; rows that calibrate do not count', async () => {
  const job = (parts) =>
    runJob({
      model: tinyNetwork('dense', 5),
      recipe: { certificate: 'statistical', statistical: { rate: 0.01 } },
      ...parts,
    });
  const calibration = fileOf(1, 600);
  for (const parts of [
    {},
    { calibration },
    { calibration, evaluation: calibration },
    { calibration, evaluation: fileOf(2, 458) },
  ]) {
    await assert.rejects(job(parts), { code: 'invalid_data', message: /needs 459 held-out rows/ });
  }
  assert.equal(
    (await job({ calibration, evaluation: fileOf(2, 459) })).report.rungs[0].statistical.rows,
    459,
  );
});

const fitted = async (parts, statistical?) => {
  const recipe = { method: 'nearest', ladder: [8], certificate: 'statistical', statistical };
  const { report } = await runJob({ model: tinyNetwork('dense', 5), recipe, ...parts });
  return { ...report.rungs[0].statistical, warnings: report.warnings.join(' ') };
};

test('with no rate asked for, few rows state a weaker one, and calibration rows are warned of', async () => {
  const halved = await fitted({ calibration: fileOf(1, 200) });
  // 1 − 0.01^(1/100) = 0.045007
  assert.deepEqual([halved.rows, halved.rate, halved.audit, halved.disagreements], [100, 0.0451, 0.02, 0]);
  assert.match(halved.warnings, /trained on.*"evaluation".*4\.51%/);
  const evaluated = await fitted({ calibration: fileOf(1, 200), evaluation: fileOf(2, 500) });
  assert.deepEqual([evaluated.rows, evaluated.rate, evaluated.warnings], [500, 0.01, '']);
  await assert.rejects(fitted({}), { code: 'invalid_data', message: /needs 459/ });
});

test('repeats count once, and rows that also calibrate not at all, in any order', async () => {
  const repeated = (values, times) =>
    Float32Array.from({ length: times * values.length }, (_, i) => values[i % values.length]);
  const file = (...parts) => {
    const values = Float32Array.from(parts.flatMap((part) => [...part]));
    return npyOf(values, [values.length / 2, 2]);
  };
  const [seen, unseen] = [rowsOf(1, 100), rowsOf(2, 60)];
  const evaluated = await fitted({ calibration: file(seen), evaluation: file(repeated(unseen, 20), seen) });
  assert.equal(evaluated.rows, 60);
  assert.match(evaluated.warnings, /repeats/);
  assert.equal((await fitted({ calibration: file(repeated(seen, 20)) })).rows, 50);
  await assert.rejects(fitted({ calibration: file(repeated(seen, 20)) }, { rate: 0.01 }), {
    message: /50 distinct/,
  });
});

test('rows are drawn evenly from the whole of a sorted file', async () => {
  const store = new Store(new MemoryBlobs());
  const count = 50_000;
  const data = await storeDataset(
    store,
    [{ count, values: Float32Array.from({ length: count }, (_, row) => row >> 1) }],
    1,
  );
  const places = [...(await drawDistinct(store, data, 0, 2000)).values()];
  assert.equal(new Set(places.map((place) => place >> 1)).size, 2000);
  for (let fifth = 0; fifth < 5; fifth++) {
    const found = places.filter((place) => Math.floor((5 * place) / count) === fifth).length;
    assert.ok(Math.abs(found - 400) < 60, `${found} rows from fifth ${fifth}`);
  }
});

test('the cautious threshold is four times the error of the smallest quarter of margins', () => {
  const random = new Random(3);
  const margins = Float32Array.from({ length: 8000 }, () => random.between(-8, 8));
  const noisy = margins.map((margin) => margin + (Math.abs(margin) < 4 ? 0.1 : 0.3) * random.normal());
  const outcomesOf = (signed) => ({
    classes: Int32Array.from(signed, (x) => x > 0),
    margins: signed.map(Math.abs),
    bits: 8,
  });
  const fit = (cautious) =>
    fitThresholds(outcomesOf(margins), [outcomesOf(noisy)], { rate: 0.01, confidence: 0.99, cautious })[0];
  assert.ok(Math.abs(fit(true).threshold - 0.4) < 0.02 && fit(true).disagreements === 0);
  assert.ok(fit(false).threshold < 0.1 && fit(false).disagreements > 20);
});
