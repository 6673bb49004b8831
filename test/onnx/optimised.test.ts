import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { specialize } from '../../core/graph/specialize.ts';
import { integerGrid, rangeOf } from '../../core/grids/integer.ts';
import { roundToGrid } from '../../core/grids/round.ts';
import { exportOnnx } from '../../core/onnx/export.ts';
import { importOnnx } from '../../core/onnx/import.ts';
import { OPERATORS } from '../../core/ops/table.ts';
import { runReference } from '../../core/runtime/reference.ts';
import { Random } from '../../core/tensor/random.ts';
import { floatTensor, sizeOf } from '../../core/tensor/tensor.ts';
import { buildOnnx, ints, node, randomTensor, scalar, tensor } from '../support/build-onnx.ts';
import { needsCorpus, readCorpus } from '../support/corpus.ts';
import { load, readArchive } from './conformance-cases.ts';
import { operatorCases } from './operator-cases.ts';
import { runOracle } from './oracle.ts';

/* An optimiser swaps an operator that stands between quantizers for an integer one, which may mean something else. */

const random = new Random(5);
const isPlainFloat = ({ type, data }) => type === 'float32' && data.length > 0 && data.every(Number.isFinite);
const seen = new Set();

/** Puts 8-bit grids on a graph's float inputs and outputs. Returns what the optimised export gets wrong by more than a step. */
async function faultOf(title, graph, feeds) {
  const inputs = [...feeds].map(([name, tensor]) => ({ name, ...tensor }));
  const activations = new Map();
  const rounded = (name, tensor) => {
    if (
      !isPlainFloat(tensor) ||
      !graph.inputs.concat(graph.outputs).some((port) => port.name === name && port.type === 'float32')
    )
      return tensor;
    const data = tensor.data.slice();
    activations.set(name, integerGrid(rangeOf(data), 8));
    roundToGrid(data, activations.get(name));
    return { ...tensor, data };
  };
  const values = runReference(
    specialize(graph, inputs),
    new Map(inputs.map((input) => [input.name, rounded(input.name, input)])),
  );
  const expected = graph.outputs.map(({ name }) => [
    name,
    feeds.has(name) ? values.get(name) : rounded(name, values.get(name)),
  ]);
  for (const { op } of graph.nodes) seen.add(op);
  if (activations.size === 0) return [];

  const exported = exportOnnx({ graph, signature: { inputs }, weights: new Map(), activations });
  const actual = await runOracle(exported, feeds, { optimise: true }).catch((error) => error);
  if (actual instanceof Error) return [`${title}: ${actual.message}`];
  return expected.flatMap(([name, { shape, data }]) => {
    const found = actual.get(name);
    const step = activations.get(name)?.scale ?? 1e-3;
    const isOff = (value, i) => Number.isFinite(value) && !(Math.abs(value - found.data[i]) <= 1.01 * step);
    return `${shape}` !== `${found.shape}` || data.some(isOff) ? [`${title}: ${name} differs`] : [];
  });
}

async function faultsOfFiles(cases) {
  const faults = [];
  for (const { title, bytes, shape } of cases) {
    const feeds = new Map([['x', floatTensor(shape, random.normals(sizeOf(shape)))]]);
    faults.push(...(await faultOf(title, importOnnx(bytes), feeds)));
  }
  return faults;
}

/** One case for each combination of the attributes' values. */
function sweep(op, shape, choices, further = [], opset = 19) {
  const combinations = Object.entries(choices).reduce(
    (all, [name, values]) =>
      all.flatMap((some) => values.map((value) => (value === null ? some : { ...some, [name]: value }))),
    [{}],
  );
  const names = further.map((constant, index) => (constant ? `c${index}` : ''));
  const constants = Object.fromEntries(
    names.flatMap((name, index) => (name ? [[name, further[index]]] : [])),
  );
  return combinations.map((attributes) => ({
    title: `${op} of ${shape} with ${JSON.stringify(attributes)}`,
    shape,
    bytes: buildOnnx({
      opset,
      inputs: { x: shape },
      outputs: { y: {} },
      constants,
      nodes: [node(op, ['x', ...names], 'y', attributes)],
    }),
  }));
}

test('pools keep their meaning between quantizers, over their attributes', async () => {
  const MAP = [1, 3, 7, 6];
  const window = {
    kernel_shape: [[3, 2]],
    strides: [null, [3, 4]],
    pads: [null, [1, 0, 2, 1]],
    ceil_mode: [0, 1],
    dilations: [null, [1, 1], [2, 1]],
  };
  const automatic = {
    kernel_shape: [[2, 3]],
    strides: [null, [2, 2]],
    auto_pad: ['SAME_UPPER', 'SAME_LOWER', 'VALID'],
  };
  const counting = { count_include_pad: [0, 1] };
  const cases = [
    ...[window, automatic].flatMap((choices) => [
      ...sweep('AveragePool', MAP, { ...choices, ...counting }),
      ...sweep('MaxPool', MAP, choices),
    ]),
    ...sweep('AveragePool', MAP, { kernel_shape: [[7, 6]], pads: [null, [0, 0, 1, 1]], ...counting }),
    ...sweep('AveragePool', [2, 3, 7], {
      kernel_shape: [[2]],
      strides: [[2]],
      ceil_mode: [0, 1],
      ...counting,
    }),
    ...sweep('AveragePool', [1, 2, 5, 3, 4], {
      kernel_shape: [[2, 2, 3]],
      strides: [[2, 2, 2]],
      ceil_mode: [0, 1],
      ...counting,
    }),
    ...[[2, 3, 7], MAP, [1, 2, 5, 3, 4]].flatMap((shape) => [
      ...sweep('GlobalAveragePool', shape, {}),
      ...sweep('GlobalMaxPool', shape, {}),
    ]),
  ];
  assert.deepEqual(await faultsOfFiles(cases), []);
});

test('the other operators that have integer forms keep their meaning, over their attributes', async () => {
  const MAP = [2, 4, 5, 3];
  const scales = tensor([4], [1, 1, 1.7, 0.7]);
  const transforms = ['half_pixel', 'asymmetric', 'align_corners'];
  const cases = [
    ...[11, 13].flatMap((opset) => sweep('Softmax', MAP, { axis: [null, 0, 1, 2, -1] }, [], opset)),
    ...[
      [3, 2],
      [1, 1000],
      [4, 1],
    ].flatMap((shape) => sweep('Softmax', shape, {})),
    ...sweep('ReduceLogSum', MAP, { keepdims: [0, 1] }, [ints(2, 3)]),
    ...sweep('LeakyRelu', MAP, { alpha: [null, -0.5, 0, 3] }),
    ...sweep(
      'Resize',
      MAP,
      { mode: ['nearest', 'linear', 'cubic'], coordinate_transformation_mode: transforms },
      [null, scales],
    ),
    ...sweep('Pad', MAP, { mode: ['constant', 'reflect', 'edge', 'wrap'] }, [
      ints(0, 0, 1, 2, 0, 0, 2, 0),
      scalar(9),
    ]),
    ...sweep('Concat', [2, 2], { axis: [0, -1] }, [randomTensor(random, [2, 2], 3)]),
    ...['ReduceMax', 'ReduceMin', 'ReduceMean'].flatMap((op) =>
      sweep(op, MAP, { keepdims: [0, 1] }, [ints(2, 3)]),
    ),
    ...[
      [0, 6],
      [-0.3, 0.2],
      [0.5, 1],
      [-2, -1],
    ].flatMap((limits) =>
      sweep(
        'Clip',
        MAP,
        {},
        limits.map((limit) => scalar(limit)),
      ),
    ),
    ...['Add', 'Mul', 'Sub', 'Div', 'PRelu'].flatMap((op) =>
      sweep(op, MAP, {}, [randomTensor(random, [4, 1, 1])]),
    ),
  ];
  assert.deepEqual(await faultsOfFiles([...cases, ...operatorCases]), []);
});

test('so do ONNX’s own cases, which with those above cover every operator', needsCorpus, async () => {
  const recurrent = readFileSync(new URL('../fixtures/texts/onnx-node-tests.tar.gz', import.meta.url));
  const faults = [];
  for (const files of [readCorpus('onnx-node-tests.tar.gz'), recurrent].map(readArchive)) {
    for (const { name, types } of JSON.parse(files.get('index.json'))) {
      if (!types.every((type) => ['float32', 'int32', 'int64', 'bool'].includes(type))) continue;
      const { graph, feeds } = load(files, name);
      // A quantizer would make OneHot's float indices fractions, which ONNX Runtime does not truncate.
      if (graph.nodes[0]?.op === 'OneHot' && graph.inputs[0].type === 'float32') continue;
      faults.push(...(await faultOf(name, graph, feeds)));
    }
  }
  assert.deepEqual(faults, []);
  // Dense is our own, and has tests of its own; the other two give no float to quantize.
  const untried = [...OPERATORS.keys()].filter((op) => !seen.has(op));
  assert.deepEqual(untried.sort(), ['Dense', 'IsInf', 'Xor']);
});
