import { test } from 'node:test';
import { Random } from '../../core/tensor/random.ts';
import { sizeOf, tensorOf } from '../../core/tensor/tensor.ts';
import { buildOnnx, node, randomTensor, tensor } from '../support/build-onnx.ts';
import { assertMatchesOracle } from './oracle.ts';

const random = new Random(7);
const weights = (...shape) => randomTensor(random, shape);
const whole = (shape, ...values) => tensor(shape, values, 'int32');
const TOKENS = [2, 3, 8];
const IDS = tensorOf('int32', [2, 3], [4, 0, 2, 1, 1, 3]);
const PROJECTIONS = [weights(8, 24), weights(24)];
const TABLES = [weights(5, 8), weights(4, 8), weights(2, 8), weights(8), weights(8)];

/** Operator, the input or its shape, further inputs, and attributes. */
const CASES = [
  ['FusedGemm', [2, 3], [weights(4, 3), weights(4)], { activation: 'Relu', transB: 1 }],
  ['FusedGemm', [2, 3], [weights(3, 4)], { activation: 'LeakyRelu', activation_alpha: 0.3, alpha: 2 }],
  [
    'FusedGemm',
    [2, 3],
    [weights(3, 4)],
    { activation: 'HardSigmoid', activation_alpha: 0.3, activation_beta: 0.1 },
  ],
  [
    'FusedConv',
    [1, 2, 4, 4],
    [weights(3, 2, 3, 3), weights(3)],
    { activation: 'Clip', activation_params: [0, 0.5] },
  ],
  ['FusedConv', [1, 2, 4, 4], [weights(3, 2, 1, 1), weights(3), weights(1, 3, 4, 4)], { activation: 'Tanh' }],
  ['FusedMatMul', TOKENS, [weights(2, 5, 8)], { alpha: 0.25, transB: 1 }],
  ['FusedMatMul', [3, 2, 4], [weights(3, 2, 5)], { transA: 1, transBatchA: 1, transBatchB: 1 }],
  ['Gelu', TOKENS],
  ['BiasGelu', TOKENS, [weights(8)]],
  ['FastGelu', TOKENS, [weights(8)]],
  ['QuickGelu', TOKENS],
  [
    'SkipLayerNormalization',
    TOKENS,
    [weights(...TOKENS), weights(8), weights(8), weights(8)],
    { epsilon: 0.1 },
  ],
  [
    'SkipSimplifiedLayerNormalization',
    TOKENS,
    [weights(...TOKENS), weights(8), weights(8)],
    { epsilon: 0.1 },
  ],
  [
    'EmbedLayerNormalization',
    IDS,
    [whole([2, 3], 0, 0, 1, 0, 1, 1), ...TABLES, whole([2, 3], 1, 1, 0, 1, 1, 1)],
    { epsilon: 0.1 },
  ],
  ['Attention', TOKENS, [...PROJECTIONS, whole([2], 2, 3)], { num_heads: 2 }],
  [
    'Attention',
    TOKENS,
    [...PROJECTIONS, whole([2, 3], 0, 1, 1, 1, 1, 0), null, weights(2, 4, 3, 3)],
    { num_heads: 4, scale: 0.3 },
  ],
  ['Attention', TOKENS, PROJECTIONS, { num_heads: 2, qkv_hidden_sizes: [6, 6, 12] }],
];

for (const [index, [op, input, others = [], attributes = {}]] of CASES.entries()) {
  test(`${op} (case ${index}) means what it does in ONNX Runtime`, async () => {
    const x = input.data ? input : tensorOf('float32', input, random.normals(sizeOf(input)));
    const names = others.map((constant, port) => (constant ? `c${port}` : ''));
    const outputs = { y: {}, ...(input === IDS && { counts: { type: 'int32' } }) };
    const model = buildOnnx({
      inputs: { x: { type: x.type, shape: x.shape } },
      outputs,
      constants: Object.fromEntries(
        others.flatMap((constant, port) => (constant ? [[names[port], constant]] : [])),
      ),
      nodes: [node(`com.microsoft.${op}`, ['x', ...names], Object.keys(outputs), attributes)],
    });
    await assertMatchesOracle(model, new Map([['x', x]]), op);
  });
}
