import { npyHeader } from '../../core/data/write.ts';
import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, ints, node, randomTensor } from './build-onnx.ts';
import { npyOf } from './corpus.ts';

const RECIPE = { method: 'nearest', ladder: [8], certificate: 'per-input' };

/** The parts of a job for a two-layer network of any size, with ten classes. */
export function perceptronJob({ width, hidden, seed = 1, rows = 32 }) {
  const random = new Random(seed);
  const model = buildOnnx({
    inputs: { x: ['n', width] },
    outputs: { y: ['n', 10] },
    constants: {
      first: randomTensor(random, [hidden, width], 0.03),
      second: randomTensor(random, [10, hidden], 0.1),
    },
    nodes: [
      node('Gemm', ['x', 'first'], 'a', { transB: 1 }),
      node('Relu', ['a'], 'b'),
      node('Gemm', ['b', 'second'], 'y', { transB: 1 }),
    ],
  });
  return { model, calibration: npyOf(random.normals(rows * width), [rows, width]), recipe: RECIPE };
}

export const SLOW_ROW = [1, 24, 24];

/** A small file whose rows take ten million multiply-adds each. */
export function slowJob() {
  const random = new Random(1);
  const model = buildOnnx({
    inputs: { x: ['n', ...SLOW_ROW] },
    outputs: { y: ['n', 10] },
    constants: {
      first: randomTensor(random, [32, 1, 3, 3], 0.3),
      second: randomTensor(random, [32, 32, 5, 5], 0.03),
      last: randomTensor(random, [10, 32]),
    },
    nodes: [
      node('Conv', ['x', 'first'], 'a'),
      node('Relu', ['a'], 'b'),
      node('Conv', ['b', 'second'], 'c'),
      node('GlobalAveragePool', ['c'], 'mean'),
      node('Flatten', ['mean'], 'flat'),
      node('Gemm', ['flat', 'last'], 'y', { transB: 1 }),
    ],
  });
  return { model, calibration: slowRows(8), recipe: RECIPE };
}

export function slowRows(count: number) {
  const pixels = Uint8Array.from({ length: count * 24 * 24 }, (_, at) => (at * at) % 7);
  return Buffer.concat([npyHeader('u1', [count, ...SLOW_ROW]), pixels]);
}

const dense = (input: string, width: number) => ({
  outputs: { y: ['n', 3] },
  weights: { w: randomTensor(new Random(1), [width, 3], 1) },
  nodes: [node('MatMul', [input, 'w'], 'logits'), node('Softmax', ['logits'], 'y')],
});
const tableOf = (header: string, rowAt: (row: number) => unknown[]) =>
  Buffer.from([header, ...Array.from({ length: 60 }, (_, row) => rowAt(row))].join('\n'));

/** One input whose columns a header names. It answers with the best two classes. */
export function columnsJob() {
  const { weights, ...rest } = dense('x', 3);
  return {
    model: buildOnnx({ inputs: { x: ['n', 3] }, constants: weights, ...rest }),
    calibration: tableOf('age,income,debt', (row) => [row % 5, Math.sin(row), Math.cos(row)]),
    recipe: { ...RECIPE, decision: { top: 2 } },
  };
}

/** A pipeline with an input for each column, one of them text. It may abstain. */
export function pipelineJob() {
  const { weights, outputs, nodes } = dense('features', 3);
  const model = buildOnnx({
    inputs: { size: ['n', 1], home: { type: 'string', shape: ['n', 1] } },
    outputs,
    constants: { ...weights, flat: ints(-1, 2) },
    nodes: [
      node('ai.onnx.ml.OneHotEncoder', ['home'], 'hot', { cats_strings: ['own', 'rent'] }),
      node('Reshape', ['hot', 'flat'], 'homes'),
      node('Concat', ['size', 'homes'], 'features', { axis: 1 }),
      ...nodes,
    ],
  });
  const calibration = tableOf('size,home', (row) => [3 * Math.sin(row), row % 2 ? 'own' : 'rent']);
  return { model, calibration, recipe: { ...RECIPE, decision: { abstainBelow: 0.7 } } };
}

/** The mean of a text's word vectors, with a tokenizer of five words. */
export function wordsJob() {
  const words = ['[UNK]', 'good', 'bad', 'très', 'film'];
  const { weights, outputs, nodes } = dense('mean', 4);
  const model = buildOnnx({
    inputs: { input_ids: { type: 'int64', shape: ['n', 'tokens'] } },
    outputs,
    constants: { ...weights, vectors: randomTensor(new Random(2), [words.length, 4], 1) },
    nodes: [
      node('Gather', ['vectors', 'input_ids'], 'embedded'),
      node('ReduceMean', ['embedded'], 'mean', { axes: [1], keepdims: 0 }),
      ...nodes,
    ],
  });
  const vocab = Object.fromEntries(words.map((word, id) => [word, id]));
  const tokenizer = {
    model: { type: 'WordPiece', vocab, unk_token: '[UNK]', continuing_subword_prefix: '##' },
    pre_tokenizer: { type: 'Whitespace' },
  };
  return {
    model,
    tokenizer: Buffer.from(JSON.stringify(tokenizer)),
    calibration: tableOf('text', (row) => [words.slice(row % 4, 2 + (row % 4) + (row % 3)).join(' ')]),
    recipe: { method: 'nearest', ladder: [8] },
  };
}

/** What fixtures/triton/record.py asks, besides the contract's "tiny". */
export async function publishForTriton(server) {
  for (const [name, job] of Object.entries({ columns: columnsJob, pipeline: pipelineJob, words: wordsJob })) {
    await server.publish(name, job());
  }
}
