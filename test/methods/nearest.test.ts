import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, node, randomTensor, scalar, tensor } from '../support/build-onnx.ts';
import { npyOf } from '../support/corpus.ts';
import { runJob } from '../support/job.ts';
import { oracleOutputs } from '../support/onnx-runtime.ts';

const SIDE = 128;
const SHAPE = [2, SIDE, SIDE];
const random = new Random(1);

/** One of its four channels reaches the ReLU6's cap. The others stay far below it, and matter as much. */
const model = buildOnnx({
  inputs: { x: ['n', ...SHAPE] },
  outputs: { y: ['n', 3] },
  constants: {
    expand: tensor([4, 2, 1, 1], [9, 4, 0.1, -0.05, -0.04, 0.1, 0.08, 0.06]),
    zero: scalar(0),
    six: scalar(6),
    smooth: tensor(
      [4, 1, 3, 3],
      random.normals(36, 1).map((weight, i) => weight * (i < 9 ? 0.02 : 1)),
    ),
    dense: randomTensor(random, [3, 4 * 8 * 8]),
  },
  nodes: [
    node('Conv', ['x', 'expand'], 'wide', { name: 'expand' }),
    node('Clip', ['wide', 'zero', 'six'], 'capped'),
    node('Conv', ['capped', 'smooth'], 'small', { name: 'depthwise', group: 4, strides: [16, 16] }),
    node('Flatten', ['small'], 'flat'),
    node('Gemm', ['flat', 'dense'], 'y', { transB: 1 }),
  ],
});
const rows = (count: number) => new Float32Array(count * 2 * SIDE * SIDE).map(() => random.between(-1, 1));

test('refining lowers the error on large pictures, but only where nothing is proved', async () => {
  const [calibration, fresh] = [npyOf(rows(4), [4, ...SHAPE]), rows(8)];
  const expected = await oracleOutputs(model, fresh, SHAPE);
  const errorOf = async (recipe) => {
    const { onnx } = await runJob({
      model,
      calibration,
      recipe: { method: 'nearest', ladder: [8], ...recipe },
    });
    return Math.hypot(...(await oracleOutputs(onnx, fresh, SHAPE)).map((score, i) => score - expected[i]));
  };
  const plain = await errorOf({ certificate: 'none', options: { refine: false } });
  assert.ok((await errorOf({ certificate: 'none' })) < plain / 2);
  assert.equal(await errorOf({ certificate: 'per-input' }), plain);
});
