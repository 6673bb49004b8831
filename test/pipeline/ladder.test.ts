import assert from 'node:assert/strict';
import { test } from 'node:test';
import { cheapestLadder, climb } from '../../core/pipeline/report/ladder.ts';
import { COST } from '../../core/runtime/cost.ts';
import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, node, randomTensor } from '../support/build-onnx.ts';
import { npyOf } from '../support/corpus.ts';
import { exampleFile } from '../support/example.ts';
import { runJob } from '../support/job.ts';

/** A rung that answers the first `answers` of 100 rows. Its work is in requests, alone and in a batch. */
function measured(answers, alone, inBatch = alone) {
  return {
    classes: new Int32Array(100),
    proved: new Uint8Array(100).fill(1, 0, answers),
    loneWork: 100 * COST.request * alone,
    work: 100 * COST.request * inBatch,
  };
}

test('a ladder’s speed counts the rows that climb, the request and the audit', () => {
  const [rung, float] = [measured(80, 3), measured(0, 9)];
  const near = (a, b) => assert.ok(Math.abs(a - b) < 1e-9, `${a} is not ${b}`);
  near(climb([rung], float).speedup, 10 / (1 + 3 + 0.2 * 9));
  near(climb([rung], float).speedupInBatches, 9 / (3 + 0.2 * 9));
  near(climb([rung], float, { audit: 0.5 }).speedup, 10 / (1 + 3 + 0.2 * 9 + 0.4 * 10));
});

test('a ladder that loses on lone rows is left out, whatever it gains in batches', () => {
  assert.deepEqual(cheapestLadder([measured(100, 11, 3)], measured(0, 9)), [false]);
  assert.deepEqual(cheapestLadder([measured(100, 9, 3)], measured(0, 9)), [true]);
  assert.deepEqual(cheapestLadder([measured(100, 6)], measured(0, 9), 0.5), [false]);
  assert.deepEqual(
    [undefined, 0].map((audit) => cheapestLadder([measured(100, 8)], measured(0, 9), audit)),
    [[true], [false]],
  );
});

test('with no ladder named, the example still answers with proofs', async () => {
  const recipe = { preprocessing: { divide: 255 } };
  const { report } = await runJob({
    model: exampleFile('model.onnx'),
    calibration: exampleFile('calibration.npy'),
    recipe,
  });
  assert.ok(report.float.answered < 0.05);
  assert.equal(report.ladder.statisticalOffer, undefined);
});

/** Too deep for a bound, and wide enough for integers to pay. */
function deepJob(recipe) {
  const random = new Random(1);
  const [constants, nodes] = [{ head: randomTensor(random, [2, 16 * 36], 0.05) }, []];
  for (let i = 0; i < 8; i++) {
    constants[`w${i}`] = randomTensor(random, [16, 16, 3, 3], 0.12);
    nodes.push(
      node('Conv', [`a${i}`, `w${i}`], `z${i}`, { pads: [1, 1, 1, 1] }),
      node('Relu', [`z${i}`], `a${i + 1}`),
    );
  }
  nodes.push(node('Flatten', ['a8'], 'flat'), node('Gemm', ['flat', 'head'], 'y', { transB: 1 }));
  const model = buildOnnx({ inputs: { a0: ['n', 16, 6, 6] }, outputs: { y: ['n', 2] }, constants, nodes });
  const [calibration, evaluation] = [32, 128].map((count) =>
    npyOf(random.normals(count * 576), [count, 16, 6, 6]),
  );
  return runJob({ model, calibration, evaluation, recipe: { ladder: [8], ...recipe } });
}

test('a certificate that proves nothing is dropped, and the report offers what a statistical one then gives', async () => {
  const { version, report, classify } = await deepJob({});
  assert.deepEqual([version.rungs[0].certificate, report.ladder.order], [undefined, ['float32']]);
  assert.match(report.rungs[0].uncertified, /exceeded the margin on every measured row/);
  const row = new Random(2).normals(576);
  assert.equal((await classify(row))[0].guarantee, 'float');
  assert.equal((await classify(row, { precision: 'int8' }))[0].guarantee, 'none');

  const offer = report.ladder.statisticalOffer;
  assert.match(
    report.ladder.explanation,
    /int8 would answer [\d.]+% of the 128 evaluation rows.*"certificate": "statistical"/,
  );
  const taken = (await deepJob({ certificate: 'statistical' })).report;
  assert.equal(offer.answered, 1 - taken.float.answered);
  assert.ok(
    offer.expectedSpeedup > 1.2 && Math.abs(offer.expectedSpeedup - taken.ladder.expectedSpeedup) < 0.01,
  );
});
