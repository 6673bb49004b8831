import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, ints, node, randomTensor, scalar, tensor, typeCode } from '../support/build-onnx.ts';

/*
 * Small classifiers, written node by node in the forms that each exporter gives them. `layers` is
 * how many weighted layers each has, and `scores` the output that ONNX Runtime's class is read from.
 */
const random = new Random(7);
const weights = (...shape) => randomTensor(random, shape, 0.4);
const constant = (name, value) => node('Constant', [], name, { value });
const batchNorm = (prefix, channels) => ({
  [`${prefix}.scale`]: tensor(
    [channels],
    random.normals(channels, 0.2).map((x) => 1 + x),
  ),
  [`${prefix}.shift`]: weights(channels),
  [`${prefix}.mean`]: weights(channels),
  [`${prefix}.variance`]: tensor(
    [channels],
    random.normals(channels).map((x) => 0.5 + x * x),
  ),
});
const normalize = (prefix, input, output, attributes = {}) =>
  node(
    'BatchNormalization',
    [input, ...['scale', 'shift', 'mean', 'variance'].map((role) => `${prefix}.${role}`)],
    output,
    attributes,
  );
const asInputs = (constants) =>
  Object.fromEntries(Object.entries(constants).map(([name, { dims }]) => [name, dims]));
const mapsOf = (keyType) => ({
  proto: { sequenceType: { elemType: { mapType: { keyType, valueType: { tensorType: { elemType: 1 } } } } } },
});

const oldTorch = {
  1: weights(4, 1, 3, 3),
  2: weights(4),
  ...batchNorm('bn', 4),
  3: weights(3, 16),
  4: weights(3),
};
const matlab = {
  avg: weights(1, 1, 4, 4),
  w1: weights(6, 1, 4, 4),
  b1: weights(6),
  w2: weights(3, 6, 1, 1),
  b2: weights(3),
};

function inPrecision(type) {
  const stored = (...shape) => randomTensor(random, shape, 0.4, type);
  return {
    inputs: { x: { type, shape: ['batch', 5] } },
    outputs: { y: { type, shape: ['batch', 3] } },
    constants: { w1: stored(8, 5), b1: stored(8), w2: stored(8, 3), b2: stored(3) },
    nodes: [
      node('Gemm', ['x', 'w1', 'b1'], 'h', { transB: 1 }),
      node('Relu', ['h'], 'r'),
      node('MatMul', ['r', 'w2'], 'm'),
      node('Add', ['m', 'b2'], 'y'),
    ],
  };
}

const STYLES = {
  'PyTorch, TorchScript exporter': {
    layers: 2,
    opset: 9,
    irVersion: 3,
    inputs: { 'input.1': ['batch', 1, 6, 6], ...asInputs(oldTorch) },
    outputs: { 19: ['batch', 3] },
    constants: oldTorch,
    nodes: [
      node('Conv', ['input.1', '1', '2'], '5', {
        dilations: [1, 1],
        group: 1,
        kernel_shape: [3, 3],
        pads: [0, 0, 0, 0],
      }),
      normalize('bn', '5', '6', { epsilon: 1e-5, momentum: 0.9 }),
      node('Clip', ['6'], '7', { min: 0, max: 6 }),
      node('Pad', ['7'], '8', { mode: 'constant', pads: [0, 0, 0, 0, 0, 0, 0, 0], value: 0 }),
      node('AveragePool', ['8'], '9', { kernel_shape: [2, 2], strides: [2, 2] }),
      node('Shape', ['9'], '10'),
      constant('11', scalar(0, 'int64')),
      node('Gather', ['10', '11'], '12', { axis: 0 }),
      node('Unsqueeze', ['12'], '13', { axes: [0] }),
      constant('14', ints(-1)),
      node('Concat', ['13', '14'], '15', { axis: 0 }),
      node('Reshape', ['9', '15'], '16'),
      node('Dropout', ['16'], ['17', 'mask'], { ratio: 0.5 }),
      node('Gemm', ['17', '3', '4'], '18', { alpha: 1, beta: 1, transB: 1 }),
      node('LogSoftmax', ['18'], '19', { axis: 1 }),
    ],
  },
  'PyTorch, dynamo exporter: a transformer on token ids': {
    layers: 5,
    tokens: 20,
    opset: 23,
    inputs: { ids: { type: 'int64', shape: ['batch', 5] } },
    outputs: { logits: ['batch', 3] },
    constants: {
      ...{
        embedding: weights(20, 8),
        positions: weights(5, 8),
        gain: weights(8),
        shift: weights(8),
        qkv: weights(8, 24),
      },
      ...{
        up: weights(8, 16),
        upBias: weights(16),
        down: weights(16, 8),
        head: weights(3, 8),
        tokenAxis: ints(1),
      },
    },
    nodes: [
      node('Gather', ['embedding', 'ids'], 'embedded'),
      node('Add', ['embedded', 'positions'], 'x'),
      node('LayerNormalization', ['x', 'gain', 'shift'], 'normal', { axis: -1, stash_type: 1 }),
      node('MatMul', ['normal', 'qkv'], 'projected'),
      node('Split', ['projected'], ['q', 'k', 'v'], { axis: 2, num_outputs: 3 }),
      node('Attention', ['q', 'k', 'v'], 'attended', { q_num_heads: 2, kv_num_heads: 2 }),
      node('Add', ['x', 'attended'], 'mixed'),
      node('RMSNormalization', ['mixed', 'gain'], 'scaled'),
      node('MatMul', ['scaled', 'up'], 'wide'),
      node('Add', ['wide', 'upBias'], 'biased'),
      node('Gelu', ['biased'], 'active', { approximate: 'tanh' }),
      node('MatMul', ['active', 'down'], 'narrow'),
      node('Add', ['mixed', 'narrow'], 'block'),
      node('ReduceMean', ['block', 'tokenAxis'], 'pooled', { keepdims: 0, noop_with_empty_axes: 0 }),
      node('Gemm', ['pooled', 'head'], 'logits', { transB: 1 }),
    ],
  },
  tf2onnx: {
    layers: 3,
    opset: 15,
    inputs: { 'input_1:0': ['unk__6', 6, 6, 3] },
    outputs: { 'Identity:0': ['unk__7', 4] },
    constants: {
      ...{
        k1: weights(5, 3, 3, 3),
        b1: weights(5),
        ...batchNorm('bn', 5),
        flat: tensor([2], [-1, 45], 'int32'),
      },
      ...{ d1: weights(45, 8), mul: weights(8), sub: weights(8), d2: weights(8, 4), b2: weights(4) },
    },
    nodes: [
      node('Transpose', ['input_1:0'], 'nchw', { perm: [0, 3, 1, 2] }),
      node('Conv', ['nchw', 'k1', 'b1'], 'conv2d/BiasAdd:0', { pads: [1, 1, 1, 1] }),
      node('Relu', ['conv2d/BiasAdd:0'], 'conv2d/Relu:0'),
      normalize('bn', 'conv2d/Relu:0', 'normal', { epsilon: 1e-3 }),
      node('MaxPool', ['normal'], 'pooled', { kernel_shape: [2, 2], strides: [2, 2] }),
      node('Transpose', ['pooled'], 'nhwc', { perm: [0, 2, 3, 1] }),
      node('Cast', ['flat'], 'flat64', { to: typeCode('int64') }),
      node('Reshape', ['nhwc', 'flat64'], 'flatten/Reshape:0'),
      node('MatMul', ['flatten/Reshape:0', 'd1'], 'dense/MatMul:0'),
      node('Mul', ['dense/MatMul:0', 'mul'], 'batchnorm/mul_1:0'),
      node('Add', ['batchnorm/mul_1:0', 'sub'], 'batchnorm/add_1:0'),
      node('Relu', ['batchnorm/add_1:0'], 'relu'),
      node('MatMul', ['relu', 'd2'], 'dense_1/MatMul:0'),
      node('Add', ['dense_1/MatMul:0', 'b2'], 'dense_1/BiasAdd:0'),
      node('Softmax', ['dense_1/BiasAdd:0'], 'softmax'),
      node('Identity', ['softmax'], 'Identity:0'),
    ],
  },
  'keras2onnx: one Sigmoid score': {
    layers: 2,
    opset: 11,
    inputs: { dense_input: ['N', 6] },
    outputs: { dense_1: ['N', 1] },
    constants: {
      w1: weights(6, 8),
      b1: weights(8),
      ...batchNorm('bn', 8),
      w2: weights(8, 1),
      b2: tensor([1], [0]),
    },
    nodes: [
      node('Identity', ['dense_input'], 'dense_input0'),
      node('MatMul', ['dense_input0', 'w1'], 'transformed_tensor1'),
      node('Add', ['transformed_tensor1', 'b1'], 'biased_tensor_name1'),
      normalize('bn', 'biased_tensor_name1', 'normal', { epsilon: 1e-3, momentum: 0.99 }),
      node('Tanh', ['normal'], 'activation'),
      node('MatMul', ['activation', 'w2'], 'transformed_tensor'),
      node('Add', ['transformed_tensor', 'b2'], 'biased_tensor_name'),
      node('Sigmoid', ['biased_tensor_name'], 'dense_1'),
    ],
  },
  'skl2onnx: a scaler and a binary perceptron, with ZipMap': {
    layers: 2,
    scores: 'probabilities',
    inputs: { X: ['', 4] },
    outputs: { output_label: { type: 'int64', shape: [''] }, output_probability: mapsOf(typeCode('int64')) },
    constants: {
      ...{ w1: weights(4, 8), b1: weights(1, 8), w2: weights(8, 1), b2: tensor([1, 1], [0]) },
      ...{ unity: scalar(1), classes: tensor([2], [3, 7], 'int32'), shape: ints(-1) },
    },
    nodes: [
      node('ai.onnx.ml.Scaler', ['X'], 'variable', { offset: [0.1, -0.2, 0.3, 0], scale: [0.5, 2, 1, 1.5] }),
      node('Cast', ['variable'], 'cast_input', { to: 1 }),
      node('MatMul', ['cast_input', 'w1'], 'mul_result'),
      node('Add', ['mul_result', 'b1'], 'add_result'),
      node('Relu', ['add_result'], 'next_activations'),
      node('MatMul', ['next_activations', 'w2'], 'mul_result1'),
      node('Add', ['mul_result1', 'b2'], 'add_result1'),
      node('Sigmoid', ['add_result1'], 'out_activations_result'),
      node('Sub', ['unity', 'out_activations_result'], 'negative_class_proba'),
      node('Concat', ['negative_class_proba', 'out_activations_result'], 'probabilities', { axis: 1 }),
      node('ArgMax', ['probabilities'], 'argmax_output', { axis: 1 }),
      node('ai.onnx.ml.ZipMap', ['probabilities'], 'output_probability', { classlabels_int64s: [3, 7] }),
      node('ai.onnx.ml.ArrayFeatureExtractor', ['classes', 'argmax_output'], 'extracted'),
      node('Reshape', ['extracted', 'shape'], 'reshaped_result'),
      node('Cast', ['reshaped_result'], 'label', { to: typeCode('int64') }),
      node('Cast', ['label'], 'output_label', { to: typeCode('int64') }),
    ],
  },
  'skl2onnx: a perceptron with string labels': {
    layers: 1,
    scores: 'probabilities',
    inputs: { X: ['', 4] },
    outputs: { label: { type: 'string', shape: [''] }, probabilities: ['', 3] },
    constants: {
      w: weights(4, 3),
      b: weights(1, 3),
      classes: tensor([3], ['ant', 'bée', 'cat'], 'string'),
      shape: ints(-1),
    },
    nodes: [
      node('MatMul', ['X', 'w'], 'mul_result'),
      node('Add', ['mul_result', 'b'], 'add_result'),
      node('Softmax', ['add_result'], 'out_activations_result'),
      node('Identity', ['out_activations_result'], 'probabilities'),
      node('ArgMax', ['probabilities'], 'argmax_output', { axis: 1 }),
      node('ai.onnx.ml.ArrayFeatureExtractor', ['classes', 'argmax_output'], 'extracted'),
      node('Reshape', ['extracted', 'shape'], 'reshaped_result'),
      node('Identity', ['reshaped_result'], 'label'),
    ],
  },
  'skl2onnx: logistic regression with string labels and ZipMap': {
    layers: 1,
    scores: 'probabilities',
    opset: 9,
    inputs: { X: ['', 4] },
    outputs: {
      output_label: { type: 'string', shape: [''] },
      output_probability: mapsOf(typeCode('string')),
    },
    nodes: [
      node('ai.onnx.ml.LinearClassifier', ['X'], ['label', 'probability_tensor'], {
        classlabels_strings: ['ant', 'bee', 'cat'],
        coefficients: [...random.normals(12)],
        intercepts: [0.1, -0.2, 0.3],
        multi_class: 1,
        post_transform: 'SOFTMAX',
      }),
      node('ai.onnx.ml.Normalizer', ['probability_tensor'], 'probabilities', { norm: 'L1' }),
      node('Identity', ['label'], 'output_label'),
      node('ai.onnx.ml.ZipMap', ['probabilities'], 'output_probability', {
        classlabels_strings: ['ant', 'bee', 'cat'],
      }),
    ],
  },
  'MATLAB: dense layers as Conv': {
    layers: 2,
    opset: 8,
    irVersion: 3,
    inputs: { imageinput: [1, 1, 4, 4], ...asInputs(matlab) },
    outputs: { softmax: [1, 3, 1, 1] },
    constants: matlab,
    nodes: [
      node('Sub', ['imageinput', 'avg'], 'imageinput_Sub'),
      node('Conv', ['imageinput_Sub', 'w1', 'b1'], 'fc_1', { kernel_shape: [4, 4], strides: [1, 1] }),
      node('Relu', ['fc_1'], 'relu'),
      node('Conv', ['relu', 'w2', 'b2'], 'fc_2', { kernel_shape: [1, 1] }),
      node('Softmax', ['fc_2'], 'softmax'),
    ],
  },
  CNTK: {
    layers: 2,
    opset: 7,
    inputs: { Input3: [1, 1, 6, 6] },
    outputs: { Plus214_Output_0: [1, 3] },
    constants: {
      k: weights(4, 1, 3, 3),
      b: weights(4, 1, 1),
      w: weights(4, 2, 2, 3),
      c: weights(1, 3),
      rows: ints(16, 3),
      flat: ints(1, 16),
    },
    nodes: [
      node('Reshape', ['w', 'rows'], 'matrix'),
      constant('range', scalar(2)),
      node('Div', ['Input3', 'range'], 'scaled'),
      node('Conv', ['scaled', 'k'], 'Convolution28', { auto_pad: 'SAME_UPPER', kernel_shape: [3, 3] }),
      node('Add', ['Convolution28', 'b'], 'Plus30'),
      node('Relu', ['Plus30'], 'ReLU32'),
      node('MaxPool', ['ReLU32'], 'Pooling66', { auto_pad: 'NOTSET', kernel_shape: [3, 3], strides: [3, 3] }),
      node('Reshape', ['Pooling66', 'flat'], 'row'),
      node('MatMul', ['row', 'matrix'], 'Times212'),
      node('Add', ['Times212', 'c'], 'Plus214_Output_0'),
    ],
  },
  'float16 throughout': { layers: 2, ...inPrecision('float16') },
  'float64 throughout': { layers: 2, ...inPrecision('float64') },
  'no batch axis, with float16 weights on the left behind a Cast': {
    layers: 1,
    inputs: { x: [5] },
    outputs: { y: [3] },
    nodes: [
      constant('stored', randomTensor(random, [3, 5], 0.4, 'float16')),
      node('Cast', ['stored'], 'w', { to: 1 }),
      node('MatMul', ['w', 'x'], 'y'),
    ],
  },
  'a fixed batch of four': {
    layers: 1,
    inputs: { x: [4, 2, 3] },
    outputs: { y: [4, 3] },
    constants: { w: weights(6, 3), flat: ints(4, 6) },
    nodes: [node('Reshape', ['x', 'flat'], 'rows'), node('Gemm', ['rows', 'w'], 'y')],
  },
  'two inputs and two outputs': {
    layers: 2,
    inputs: { signal: ['batch', 2, 6], facts: ['batch', 3] },
    outputs: { y: ['batch', 3], features: ['batch', 11] },
    constants: { k: weights(2, 2, 3), w: weights(11, 3) },
    nodes: [
      node('Conv', ['signal', 'k'], 'filtered'),
      node('Flatten', ['filtered'], 'flat'),
      node('Concat', ['flat', 'facts'], 'features', { axis: 1 }),
      node('MatMul', ['features', 'w'], 'y'),
    ],
  },
};

const METADATA = {
  producerName: 'an exporter',
  docString: 'What it is',
  metadataProps: [{ key: 'author', value: 'nobody' }],
};

export const exporterStyles = Object.entries(STYLES).map(([title, { layers, tokens, scores, ...model }]) => ({
  title,
  layers,
  tokens,
  scores: scores ?? Object.keys(model.outputs)[0],
  bytes: buildOnnx({ ...METADATA, ...model }),
}));
