import assert from 'node:assert/strict';
import { test } from 'node:test';
import { prepareModel } from '../../core/graph/prepare.ts';
import { importClassifier } from '../../core/onnx/import.ts';
import { OPERATORS } from '../../core/ops/table.ts';
import { compile } from '../../core/runtime/program.ts';
import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, node } from '../support/build-onnx.ts';
import { oracleOutputs } from '../support/onnx-runtime.ts';

/* What docs/guarantee.md assumes of a float runtime, checked on ONNX Runtime and on our own kernels. */

const COUNT = 2048;
const random = new Random(0);
/** Half lie where the functions bend, and half anywhere that a proved row's values can. */
const INPUTS = random.normals(COUNT).map((x, i) => x * (i % 2 ? 4 : 10 ** random.between(-12, 14)));

const AWKWARD = [
  ['Elu', { alpha: 1e4 }],
  ['Elu', { alpha: -3 }],
  ['Selu', { alpha: -2, gamma: 3 }],
  ['Selu', { alpha: 500, gamma: -20 }],
  ['Celu', { alpha: 1e5 }],
  ['Celu', { alpha: 1e-3 }],
  ['HardSigmoid', { alpha: -1e5, beta: 4e5 }],
  ['LeakyRelu', { alpha: -1e3 }],
  ['Gelu', { approximate: 'tanh' }],
];

async function resultsOf(op: string, attributes, inputs = INPUTS) {
  const ports = { inputs: { x: ['n', COUNT] }, outputs: { y: ['n', COUNT] } };
  // The negations keep a trailing Sigmoid or Softmax from being taken for the head, which no kernel runs.
  const nodes = [node(op, ['x'], 'a', attributes), node('Neg', ['a'], 'b'), node('Neg', ['b'], 'y')];
  const model = buildOnnx({ ...ports, nodes, opset: 20 });
  const ours = prepareModel(importClassifier(model, new Map(), { whole: true }).graph);
  const program = compile(ours);
  program.run(inputs, 1);
  return [program.read(ours.signature.logits), await oracleOutputs(model, inputs, [COUNT])];
}

test('every activation that a proof passes through is within its allowance', async () => {
  const unary = [...OPERATORS].filter(([op, { arity }]) => arity[1] === 1 && op !== 'Cast');
  let checked = 0;
  for (const [op, attributes] of [...unary.map(([op]) => [op, {}]), ...AWKWARD]) {
    const rule = OPERATORS.get(op).pointwise?.({ inputs: [{ type: 'float32', shape: [] }], attributes });
    if (!rule?.slope) continue;
    checked++;
    const steepest = Math.max(1, ...rule.slope.map(Math.abs));
    for (const results of await resultsOf(op, attributes)) {
      for (const [i, x] of INPUTS.entries()) {
        const allowance = 1e-5 * ((rule.amplitude ?? 1) + Math.abs(rule.value(0)) + steepest * Math.abs(x));
        const error = Math.abs(results[i] - rule.value(x));
        assert.ok(error <= allowance, `${op} ${JSON.stringify(attributes)} is off by ${error} at ${x}`);
      }
    }
  }
  assert.ok(checked > 25);
});

test('a Sigmoid or Softmax gives each probability to within two millionths, besides its sum', async () => {
  for (const results of await resultsOf('Sigmoid', {}))
    assert.ok(INPUTS.every((x, i) => Math.abs(results[i] - 1 / (1 + Math.exp(-x))) < 2e-6));
  const logits = random.normals(COUNT, 12);
  const total = logits.reduce((sum, x) => sum + Math.exp(x), 0);
  for (const results of await resultsOf('Softmax', {}, logits))
    assert.ok(logits.every((x, i) => Math.abs(results[i] - Math.exp(x) / total) < 2e-6));
});
