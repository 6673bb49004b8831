import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, node, randomTensor } from './build-onnx.ts';
import { npyOf } from './corpus.ts';
import { runJob } from './job.ts';
import { oracleClasses } from './onnx-runtime.ts';

export const WIDTH = 12;
export const CLASSES = 4;

/** A seeded two-layer network. Different seeds disagree on most rows. */
export function tinyModel(seed = 1, hidden = 16) {
  const random = new Random(seed);
  return buildOnnx({
    inputs: { x: ['batch', WIDTH] },
    outputs: { y: ['batch', CLASSES] },
    constants: {
      w1: randomTensor(random, [hidden, WIDTH]),
      b1: randomTensor(random, [hidden], 0.01),
      w2: randomTensor(random, [CLASSES, hidden]),
      b2: randomTensor(random, [CLASSES], 0.01),
    },
    nodes: [
      node('Gemm', ['x', 'w1', 'b1'], 'sum', { name: 'hidden', transB: 1 }),
      node('Relu', ['sum'], 'active'),
      node('Gemm', ['active', 'w2', 'b2'], 'y', { name: 'output', transB: 1 }),
    ],
  });
}

export function tinyRows(seed: number, count: number, deviation = 1) {
  const values = new Random(1000 + seed).normals(count * WIDTH, deviation);
  return {
    values,
    npy: npyOf(values, [count, WIDTH]),
    lists: Array.from({ length: count }, (_, row) => [...values.subarray(row * WIDTH, (row + 1) * WIDTH)]),
    /** By ONNX Runtime. */
    classesBy: async (model: Uint8Array) => [...(await oracleClasses(model, values, [WIDTH]))],
  };
}

/** The parts of a quick job. */
export function tinyJob(seed = 1, recipe = {}) {
  return {
    model: tinyModel(seed),
    calibration: tinyRows(0, 200).npy,
    recipe: { method: 'nearest', ladder: [8], certificate: 'per-input', ...recipe },
  };
}

/** A job of some seconds, for tests that interrupt one. */
export function longJob(seed = 1) {
  return {
    ...tinyJob(seed, { ladder: [8, 12, 16] }),
    model: tinyModel(seed, 256),
    calibration: tinyRows(0, 20_000).npy,
  };
}

/** The lowest rung's ONNX file, from the same tasks run in this process. */
export async function exportInProcess(parts) {
  return Buffer.from((await runJob(parts)).onnx);
}

/** A quick job with a statistical certificate. Rows of a far larger deviation saturate its rung. */
export function auditedJob(statistical = {}) {
  return { ...tinyJob(1, { certificate: 'statistical', statistical }), evaluation: tinyRows(9, 1200).npy };
}
