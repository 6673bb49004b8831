import assert from 'node:assert/strict';
import { test } from 'node:test';
import { auditBound } from '../../core/certify/audit/bound.ts';
import {
  evidenceAfter,
  joinStretches,
  NO_STRETCH,
  SUSPENDING_EVIDENCE,
  stretchOf,
} from '../../core/certify/audit/detector.ts';
import { confidenceOfRun } from '../../core/certify/statistical/promise.ts';
import { classifyAudited } from '../../core/pipeline/audited.ts';
import { Random } from '../../core/tensor/random.ts';
import { quantize } from '../../library/index.ts';
import { boundFailures, TRAFFIC } from '../support/audit-histories.ts';
import { auditedJob, tinyModel, tinyRows } from '../support/tiny-classifier.ts';

const wrongAtMost = (caught, share = 0.02, unchecked = 1e12) =>
  auditBound({ unchecked, checked: caught, caught }, share, 0.99).wrongAtMost;

test('the bound is the negative binomial quantile, and never more than the unchecked answers', () => {
  // From SciPy: nbinom.isf(0.01 / ((k + 1) * (k + 2)), k + 1, 0.02).
  assert.deepEqual(
    [0, 1, 2, 5, 10, 100, 100_000].map((k) => wrongAtMost(k)),
    [262, 428, 565, 909, 1390, 7683, 5010958],
  );
  assert.deepEqual(
    [wrongAtMost(0, 0.02, 100), wrongAtMost(0, 0, 5000), wrongAtMost(3, 1, 0)],
    [100, 5000, 0],
  );
});

test('under drift, repeats and an opponent who sees every answer, the bound fails within its confidence', async () => {
  for (const traffic of Object.keys(TRAFFIC)) {
    const failures = await boundFailures(traffic, { histories: 300, rows: 200, share: 0.2, confidence: 0.8 });
    assert.ok(failures > 0.02 && failures <= 0.2, `${traffic}: ${failures}`);
  }
});

test('an opponent who can foresee the coin breaks the bound, so the simulation can tell', async () => {
  const options = { histories: 50, rows: 200, share: 0.2, confidence: 0.8, leaksCoin: true };
  assert.equal(await boundFailures('opponent', options), 1);
});

test('the detector stays quiet at the promised rate, and a long good history does not slow it', () => {
  const random = new Random(1);
  const rowsUntilAlarm = (rate, evidence, most) => {
    for (let rows = 0; rows < most; ) {
      const gap = Math.ceil(Math.log(1 - random.uniform()) / Math.log1p(-0.02 * rate));
      const stretch = joinStretches(stretchOf(gap - 1, 0, 0.01, 0.02), stretchOf(1, 1, 0.01, 0.02));
      evidence = evidenceAfter(evidence, stretch);
      rows += gap;
      if (evidence >= SUSPENDING_EVIDENCE) return rows;
    }
    return Infinity;
  };
  const many = (...parameters) =>
    Array.from({ length: 100 }, () => rowsUntilAlarm(...parameters)).sort((a, b) => a - b);
  assert.ok(many(0.01, 0, 1e6).filter(Number.isFinite).length <= 4);
  assert.ok(many(0.05, evidenceAfter(0, stretchOf(1e9, 0, 0.01, 0.02)), 1e6)[50] < 12_000);
  // Nor does good traffic in the same report hide it.
  const report = [stretchOf(1e6, 0, 0.01, 0.02), stretchOf(1000, 7, 0.01, 0.02)].reduce(
    joinStretches,
    NO_STRETCH,
  );
  assert.ok(evidenceAfter(0, report) > SUSPENDING_EVIDENCE);
});

test('all scheduled runs together spend no more than the confidence allows', () => {
  const spent = Array.from({ length: 5000 }, (_, run) => 1 - confidenceOfRun(0.99, run + 1)).reduce(
    (a, b) => a + b,
  );
  assert.ok(spent < 0.01 && spent > 0.0099);
});

test('a differing set of classes is caught too, and a checked answer keeps its origin', async () => {
  const classify = async (_rows, { precision }) => [
    precision
      ? { class: 0, classes: [0], precision, guarantee: 'float' }
      : { class: 0, classes: [0, 1], precision: 'int8', guarantee: 'statistical', file: 'a' },
  ];
  assert.deepEqual(
    await classifyAudited({ classify }, { count: 1, values: new Float32Array(1) }, {}, 0.5, () => true),
    {
      answers: [{ class: 0, classes: [0], precision: 'float32', guarantee: 'float', file: 'a' }],
      counts: { unchecked: 0, checked: 1, caught: 1 },
    },
  );
});

test('the library counts what it checks, and its bound covers what ONNX Runtime finds', async () => {
  const model = await quantize(auditedJob({ audit: 0.25, confidence: 1 - 1e-9 }));
  const drifted = tinyRows(7, 4000, 20);
  await model.classify(drifted.npy, { precision: 'int8' });
  assert.equal(model.audit.unchecked + model.audit.checked, 0);
  const [answers, truth] = [await model.classify(drifted.npy), await drifted.classesBy(tinyModel(1))];
  const wrong = answers.filter((answer, row) => answer.class !== truth[row]);
  const { unchecked, checked, caught, wrongAtMost } = model.audit;
  assert.ok(wrong.every(({ guarantee }) => guarantee === 'statistical'));
  assert.equal(unchecked, answers.filter(({ guarantee }) => guarantee === 'statistical').length);
  assert.ok(Math.abs(checked / (checked + unchecked) - 0.25) < 0.05);
  assert.ok(
    caught > 20 && wrong.length <= wrongAtMost && wrongAtMost < unchecked,
    JSON.stringify(model.audit),
  );
});
