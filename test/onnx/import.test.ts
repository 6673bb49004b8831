import assert from 'node:assert/strict';
import { test } from 'node:test';
import { specialize } from '../../core/graph/specialize.ts';
import { LIMITS } from '../../core/limits.ts';
import { externalLocations, importOnnx } from '../../core/onnx/import.ts';
import { floatTensor } from '../../core/tensor/tensor.ts';
import { buildOnnx, ints, node, onnx, scalar, tensor, typeCode } from '../support/build-onnx.ts';
import { assertMatchesOracle, exportFloat } from './oracle.ts';

const X = { name: 'x', type: 'float32', shape: [1, 2] };
const feeds = new Map([['x', floatTensor(X.shape, Float32Array.of(1, -2))]]);
const modelOf = (nodes, fields = {}) =>
  buildOnnx({ inputs: { x: X.shape }, outputs: { y: {} }, nodes, ...fields });
const refuses = (bytes, code, message) =>
  assert.throws(() => specialize(importOnnx(bytes), [X]), { name: 'SurequantError', code, message });

test('constants are folded, dead nodes dropped, and the rest put in order and named apart', () => {
  const graph = importOnnx(
    modelOf(
      [
        node('Relu', ['sum'], 'positive', { name: 'twin' }),
        node('Constant', [], 'two', { value_float: 2 }),
        node('Mul', ['w', 'two'], 'doubled'),
        node('Add', ['x', 'doubled'], 'sum', { name: 'twin' }),
        node('Loop', ['x'], 'unread'),
        node('Neg', ['positive'], 'negative'),
        node('Identity', ['negative'], 'y'),
      ],
      { constants: { w: tensor([2], [3, 4]) }, inputs: { x: X.shape, w: [2] } },
    ),
  );
  assert.deepEqual(
    graph.nodes.map(({ name, op, outputs }) => [name, op, ...outputs]),
    [
      ['twin_2', 'Add', 'sum'],
      ['twin', 'Relu', 'positive'],
      ['Neg_5', 'Neg', 'y'],
    ],
  );
  assert.deepEqual([...graph.constants], [['doubled', floatTensor([2], Float32Array.of(6, 8))]]);
  assert.deepEqual(graph.inputs, [X]);
});

test('outputs may repeat a value, an input or a constant', async () => {
  const bytes = modelOf(
    [
      node('Relu', ['x'], 'y'),
      node('Identity', ['y'], 'same'),
      node('Identity', ['x'], 'copy'),
      node('Neg', ['c'], 'fixed'),
    ],
    { outputs: { y: {}, same: {}, copy: {}, fixed: {} }, constants: { c: scalar(3) } },
  );
  await assertMatchesOracle(bytes, feeds, 'outputs');
});

test('integers at and beyond the limits of int64 can be exported', async () => {
  const shape = node('Shape', ['x'], 'y');
  shape.attribute.push({ name: 'end', type: 2, i: { low: -1, high: 2 ** 31 - 1 } });
  await assertMatchesOracle(
    modelOf([shape], { opset: 15, outputs: { y: { type: 'int64' } } }),
    feeds,
    'Shape',
  );
  const undefinedQuotient = modelOf([node('Div', ['a', 'b'], 'y')], {
    constants: { a: ints(-1, 0, 1), b: ints(0) },
  });
  assert.ok(exportFloat(importOnnx(undefinedQuotient), [X]).length > 0);
});

test('specialization folds shape arithmetic and knows every type', () => {
  const nodes = [
    node('Shape', ['x'], 'shape'),
    node('Concat', ['shape', 'one'], 'longer', { axis: 0 }),
    node('Reshape', ['x', 'longer'], 'y'),
  ];
  const graph = importOnnx(
    modelOf(nodes, { inputs: { x: ['batch', 'length'] }, constants: { one: ints(1) } }),
  );
  const fixed = specialize(graph, [{ ...X, shape: [3, 7] }]);
  assert.deepEqual([graph.nodes.length, fixed.nodes.length], [3, 1]);
  assert.deepEqual(fixed.types.get('y'), { type: 'float32', shape: [3, 7, 1] });
});

test('only float16 arithmetic widens the roundoff', () => {
  const weightsOf = (graph) => [...graph.constants.values()].flatMap(({ data }) => [...data]);
  const half = tensor([2], [0.1, 6e-6], 'float16');
  const stored = importOnnx(
    modelOf([node('Cast', ['w'], 'v', { to: 1 }), node('Mul', ['x', 'v'], 'y')], { constants: { w: half } }),
  );
  assert.equal(stored.roundoff, 2 ** -24);
  assert.deepEqual(weightsOf(stored), [Math.f16round(0.1), Math.f16round(6e-6)]);
  const to = typeCode('float16');
  const nodes = [
    node('Cast', ['x'], 'h', { to }),
    node('Cast', ['w'], 'v', { to }),
    node('Mul', ['h', 'v'], 'm'),
    node('Cast', ['m'], 'y', { to: 1 }),
  ];
  const computed = importOnnx(modelOf(nodes, { constants: { w: tensor([2], [0.1, -1e6]) } }));
  assert.equal(computed.roundoff, 2 ** -11);
  assert.deepEqual(weightsOf(computed), [Math.f16round(0.1), -Infinity]);
});

test('tensors that list their values are read like raw ones', () => {
  const listed = [
    [{ dataType: 1, floatData: [1.5, -2] }, [1.5, -2]],
    [{ dataType: 11, doubleData: [1.5, -2] }, [1.5, -2]],
    [{ dataType: 10, int32Data: [0x3e00, 0xfc00] }, [1.5, -Infinity]],
    [{ dataType: 7, int64Data: [-3, 2 ** 40] }, [-3, 2 ** 40]],
    [{ dataType: 3, int32Data: [-3, 4] }, [-3, 4]],
  ];
  for (const [fields, values] of listed) {
    const graph = importOnnx(
      modelOf([node('Cast', ['c'], 'y', { to: 1 })], { constants: { c: { dims: [2], ...fields } } }),
    );
    assert.deepEqual([...graph.constants.get('y').data], values);
  }
});

const opsetImport = [
  { domain: '', version: 15 },
  { domain: 'local', version: 1 },
];
const functionOf = (name, nodes, attribute = []) => ({
  name,
  domain: 'local',
  input: ['a'],
  output: ['b'],
  node: nodes,
  attribute,
  opsetImport,
});

test('functions are inlined with their attributes, and their values kept apart', async () => {
  const slope = (name) => ({ refAttrName: name, type: 1 });
  const functions = [
    functionOf(
      'Leak',
      [node('LeakyRelu', ['a'], 'x', { alpha: slope('alpha') }), node('Add', ['x', 'a'], 'b')],
      ['alpha'],
    ),
    functionOf(
      'Twice',
      [node('local.Leak', ['a'], 'x', { alpha: slope('beta') }), node('local.Leak', ['x'], 'b')],
      ['beta'],
    ),
  ];
  await assertMatchesOracle(
    modelOf([node('local.Twice', ['x'], 'y', { beta: 0.5 })], { functions, opset: 15 }),
    feeds,
    'functions',
  );
});

test("a function's default attribute applies when the call leaves it out", async () => {
  const body = functionOf('Leak', [
    node('LeakyRelu', ['a'], 'b', { alpha: { refAttrName: 'alpha', type: 1 } }),
  ]);
  const fallback = onnx.AttributeProto.encode({ name: 'alpha', type: 1, f: 0.25 }).finish();
  const encoded = [...onnx.FunctionProto.encode(body).finish(), (11 << 3) | 2, fallback.length, ...fallback];
  const model = modelOf([node('local.Leak', ['x'], 'y')], { opset: 15, irVersion: 9 });
  const { graph } = await assertMatchesOracle(
    Uint8Array.of(...model, 0xca, 1, encoded.length, ...encoded),
    feeds,
    'default',
  );
  assert.equal(graph.nodes[0].attributes.alpha, 0.25);
});

test('an If is resolved when the declared shapes decide it, and refused otherwise', async () => {
  const branch = (nodes, initializer) => ({
    name: 'branch',
    node: nodes,
    initializer,
    output: [{ name: 'out' }],
  });
  const branching = (axis, shape) => {
    const then_branch = branch([node('ReduceSum', ['x', 'axes'], 'out')], [{ name: 'axes', ...ints(axis) }]);
    const nodes = [
      node('Shape', ['x'], 'shape'),
      node('Gather', ['shape', 'axis'], 'length'),
      node('Equal', ['length', 'one'], 'single'),
      node('If', ['single'], 'y', { then_branch, else_branch: branch([node('Neg', ['x'], 'out')]) }),
    ];
    return modelOf(nodes, { inputs: { x: shape }, constants: { axis: ints(axis), one: ints(1) } });
  };
  for (const [length, op] of [
    [1, 'ReduceSum'],
    [2, 'Neg'],
  ]) {
    const rows = new Map([['x', floatTensor([3, length], new Float32Array(3 * length).fill(1))]]);
    const { graph } = await assertMatchesOracle(branching(1, ['batch', length]), rows, op);
    assert.deepEqual(
      graph.nodes.map((kept) => kept.op),
      [op],
    );
  }
  refuses(branching(0, ['batch', 2]), 'unsupported_operator', /\(If\).*depends on the rows/);
  refuses(branching(1, ['batch', 'length']), 'unsupported_operator', /\(If\).*depends on the rows/);
});

test('external data is read from the files that were sent, within their bounds', () => {
  const stored = (offset) => {
    const externalData = Object.entries({ location: 'weights.bin', offset, length: '8' }).map(
      ([key, value]) => ({ key, value }),
    );
    return modelOf([node('Add', ['x', 'w'], 'y')], {
      constants: { w: { dataType: 1, dims: [2], dataLocation: 1, externalData } },
    });
  };
  const files = new Map([['weights.bin', Uint8Array.of(9, ...tensor([2], [3, 4]).rawData)]]);
  assert.deepEqual(externalLocations(stored('1')), ['weights.bin']);
  assert.deepEqual([...importOnnx(stored('1'), files).constants.get('w').data], [3, 4]);
  assert.throws(() => importOnnx(stored('1')), /external data \("weights.bin"\); send those files/);
  for (const offset of ['2', '-1', 'x'])
    assert.throws(() => importOnnx(stored(offset), files), /lies outside the 9 bytes/);
});

test('a file that is not a whole model is refused', () => {
  const whole = modelOf([node('Relu', ['x'], 'y')]);
  for (let length = 0; length < whole.length; length++)
    refuses(whole.subarray(0, length), 'invalid_model', /not an ONNX model/);
  for (const text of ['{"model": 1}', 'PK\x03\x04archive/data.pkl', 'version https://git-lfs'])
    refuses(Buffer.from(text), 'invalid_model', /not an ONNX model/);
});

test('every unsupported operator is named at once, and a quantized model is told so', () => {
  const nodes = [
    node('Loop', ['x'], 'a'),
    node('com.example.Magic', ['a'], 'b'),
    node('constructor', ['b'], 'c'),
    node('Dense', ['c'], 'y'),
  ];
  refuses(modelOf(nodes), 'unsupported_operator', /Dense, Loop, com.example.Magic, constructor\./);
  refuses(
    modelOf([node('QuantizeLinear', ['x', 'x'], 'q'), node('Loop', ['q'], 'y')]),
    'invalid_model',
    /already quantized/,
  );
  for (const opset of [6, 99])
    refuses(
      modelOf([node('Relu', ['x'], 'y')], { opset }),
      'unsupported_operator',
      /opset \d+; export it with one from 7/,
    );
});

test('a faulty node is named, with its fault', () => {
  const constants = {
    w: tensor([3, 1], [1, 2, 3]),
    short: { ...scalar(1), dims: [2] },
    yes: scalar(1, 'bool'),
  };
  const cases = [
    [
      node('Relu', ['x'], 'y', { name: 'r', fast: 1 }),
      'unsupported_operator',
      /"r" \(Relu\) is not supported: it sets fast/,
    ],
    [
      node('Gelu', ['x'], 'y', { approximate: 'quick' }),
      'unsupported_operator',
      /"quick", not one of none, tanh/,
    ],
    [node('Dropout', ['x', '', 'yes'], 'y'), 'unsupported_operator', /training mode/],
    [node('Reshape', ['w', 'x'], 'y'), 'unsupported_operator', /depends on a row's values/],
    [node('Softmax', ['x'], 'y', { axis: 'last' }), 'invalid_model', /axis is not of the type int/],
    [node('MatMul', ['x', 'w'], 'y'), 'invalid_model', /\[1, 2\] and \[3, 1\] cannot be multiplied/],
    [node('Add', ['x'], 'y'), 'invalid_model', /wrong number of inputs/],
    [node('Add', ['x', 'short'], 'y'), 'invalid_model', /holds 1 values for the shape \[2\]/],
    [node('Add', ['x', 'ghost'], 'y'), 'invalid_model', /"ghost" is never defined/],
    [node('Add', ['x', 'y'], 'y'), 'invalid_model', /cycle/],
    [node('Relu', ['w'], ['y', 'x']), 'invalid_model', /"x" is defined twice/],
  ];
  for (const [faulty, code, message] of cases) refuses(modelOf([faulty], { constants }), code, message);
});

test('each limit refuses a small file that asks for too much', () => {
  const grown = (...shape) => ({ constants: { shape: ints(...shape) } });
  const filled = node('ConstantOfShape', ['shape'], 'big');
  const chain = (count, op) =>
    Array.from({ length: count }, (_, i) => node(op, [i ? `v${i}` : 'x'], i + 1 < count ? `v${i + 1}` : 'y'));
  const doubling = Array.from({ length: 30 }, (_, i) => {
    const inner = i ? `local.F${i - 1}` : 'Relu';
    return functionOf(`F${i}`, [node(inner, ['a'], 'm'), node(inner, ['m'], 'b')]);
  });
  let nested = { tensorType: { elemType: 1 } };
  for (let depth = 0; depth < 20; depth++) nested = { sequenceType: { elemType: nested } };
  const megabyte = { dataType: 2, dims: [2 ** 20], rawData: new Uint8Array(2 ** 20) };
  const listed = { dataType: 7, dims: [1], int64Data: new Array(LIMITS.listedNumbers / 4).fill(0) };

  const cases = [
    [new Uint8Array(LIMITS.modelBytes + 1), /too many bytes/],
    [new Uint8Array(2 * LIMITS.modelFields + 2).map((_, i) => (i % 2 ? 0 : 0x42)), /too many fields/],
    [modelOf([], { constants: { y: listed } }), /too many numbers/],
    [modelOf(chain(LIMITS.nodes + 1, 'Relu')), /too many nodes/],
    [modelOf([node('local.F29', ['x'], 'y')], { functions: doubling }), /too many nodes/],
    [
      modelOf([node('local.F', ['x'], 'y')], { functions: [functionOf('F', [node('local.F', ['a'], 'b')])] }),
      /levels of functions/,
    ],
    [modelOf([node('Sum', new Array(LIMITS.nodes + 2).fill('x'), 'y')]), /too many nodes/],
    [
      modelOf(chain(100, 'local.F'), {
        functions: [functionOf('F', [node('Constant', [], 'b', { value: megabyte })])],
      }),
      /too many bytes/,
    ],
    [
      modelOf([], { inputs: Object.fromEntries(chain(300, 'Relu').map(({ input }) => [input, [1]])) }),
      /too many inputs/,
    ],
    [modelOf([], { outputs: { y: { proto: nested } } }), /levels of nesting/],
    [modelOf([], { constants: { y: { dataType: 1, dims: [2 ** 40] } } }), /too many elements/],
    [modelOf([filled, node('Add', ['x', 'big'], 'y')], grown(2 ** 31, 2)), /too many elements/],
    [modelOf([filled, node('Add', ['x', 'big'], 'y')], grown(2 ** 50, 0, 2)), /too many elements/],
    [modelOf([node('Expand', ['x', 'shape'], 'y')], grown(1, 1, 1, 1, 1, 1, 1, 1, 2)), /too many axes/],
    [modelOf([filled, node('MatMul', ['big', 'big'], 'y')], grown(1024, 1024)), /too many steps/],
    [
      modelOf([filled, node('Cast', ['big'], 'y', { to: 7 })], grown(2400, 2400)),
      /constants take too many bytes/,
    ],
    [
      modelOf([node('Tile', ['x', 'shape'], 'big'), node('MatMul', ['big', 'big'], 'y')], grown(2048, 1024)),
      /too many multiply-adds/,
    ],
  ];
  for (const [bytes, message] of cases) refuses(bytes, 'too_large', message);
});

test('a model of 32 MB is read', () => {
  const w = { dataType: 1, dims: [2, 2 ** 22], rawData: new Uint8Array(2 ** 25) };
  const graph = specialize(importOnnx(modelOf([node('MatMul', ['x', 'w'], 'y')], { constants: { w } })), [X]);
  assert.deepEqual(graph.types.get('y').shape, [1, 2 ** 22]);
});
