import assert from 'node:assert/strict';
import { test } from 'node:test';
import { quantizeWeights } from '../../core/grids/integer.ts';
import { dequantize } from '../../core/grids/weights.ts';
import { METHODS } from '../../core/methods/table.ts';
import { searchScales } from '../../core/passes/scale-search.ts';
import { Random } from '../../core/tensor/random.ts';
import { npyOf } from '../support/corpus.ts';
import { runJob } from '../support/job.ts';
import { learn, logitsOf, smallResNet } from '../support/learning.ts';
import { mean, squaredDistance } from '../support/statistics.ts';

test('searching scales rounds short rows with less error than their min-max scales do', () => {
  const weights = new Random(1).normals(32 * 9);
  const start = quantizeWeights(weights, 32, { bits: 8 });
  const errorOf = (rounded) => squaredDistance(dequantize(rounded), weights);
  assert.ok(errorOf(searchScales(weights, start)) < 0.7 * errorOf(start));
});

test('correcting biases cancels the mean error of the last layer’s rounding', async () => {
  const { model, bytes, calibration, rowShape } = smallResNet();
  const float = logitsOf(model, calibration);
  const largestMeanError = async (correctBias) => {
    const { rung } = await runJob({
      model: bytes,
      calibration: npyOf(calibration.values, [calibration.count, ...rowShape]),
      recipe: {
        method: 'nearest',
        weightBits: 32,
        layers: [{ name: 'head', weightBits: 2 }],
        options: { correctBias },
      },
    });
    const own = logitsOf(rung, calibration);
    const means = float[0].map((_, k) => mean(own.map((row, i) => row[k] - float[i][k])));
    return Math.max(...means.map(Math.abs));
  };
  assert.ok((await largestMeanError(true)) < 0.01 * (await largestMeanError(false)));
});

test('a layer is rounded on what the quantized layers before it give', async () => {
  const { model, calibration } = smallResNet();
  // The two runs differ only in the outer layers' widths.
  const codesOf = async (edges) =>
    (
      await learn(METHODS.optq, model, calibration, { weightBits: 3, edges, effort: 'quick' })
    ).model.weights.get('a1').codes;
  assert.notDeepEqual(await codesOf(true), await codesOf(false));
});
