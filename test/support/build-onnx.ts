import proto from 'onnx-proto';

export const { onnx } = proto;

const TYPES = {
  float32: [1, Float32Array],
  uint8: [2, Uint8Array],
  int8: [3, Int8Array],
  int32: [6, Int32Array],
  int64: [7, BigInt64Array],
  string: [8],
  bool: [9, Uint8Array],
  float16: [10, Float16Array],
  float64: [11, Float64Array],
};

/** ONNX's number for an element type, as `Cast` takes it. */
export const typeCode = (type) => TYPES[type][0];

/** A constant. Values of an int64 may be bigints. */
export function tensor(shape: number[], values, type = 'float32') {
  const [dataType, Storage] = TYPES[type];
  if (type === 'string')
    return { dataType, dims: shape, stringData: values.map((text) => Buffer.from(text)) };
  const data = type === 'int64' ? BigInt64Array.from(values, BigInt) : Storage.from(values);
  return { dataType, dims: shape, rawData: new Uint8Array(data.buffer) };
}

export const ints = (...values) => tensor([values.length], values, 'int64');
export const scalar = (value, type = 'float32') => tensor([], [value], type);

/** Normal weights from a seeded `Random`. */
export function randomTensor(random, shape: number[], deviation = 0.5, type = 'float32') {
  const size = shape.reduce((product, extent) => product * extent, 1);
  return tensor(shape, random.normals(size, deviation), type);
}

const FLOAT_ATTRIBUTES = new Set(
  'activation_alpha activation_beta activation_params alpha beta bias coefficients epsilon gamma intercepts max min momentum offset ratio scale scales threshold value value_float value_floats imputed_value_floats replaced_value_float softcap cubic_coeff_a'.split(
    ' ',
  ),
);

function attribute(name, value) {
  if (value.refAttrName) return { name, ...value };
  if (value.node) return { name, type: 5, g: value };
  if (value.dataType) return { name, type: 4, t: value };
  if (typeof value === 'string') return { name, type: 3, s: Buffer.from(value) };
  const isFloat = FLOAT_ATTRIBUTES.has(name);
  if (!Array.isArray(value)) return isFloat ? { name, type: 1, f: value } : { name, type: 2, i: value };
  if (typeof value[0] === 'string') return { name, type: 8, strings: value.map((text) => Buffer.from(text)) };
  return isFloat ? { name, type: 6, floats: value } : { name, type: 7, ints: value };
}

/** `op` may start with a domain, as in `ai.onnx.ml.Scaler`. The attribute `name` names the node. */
export function node(op: string, input: string[], output: string | string[], { name, ...attributes } = {}) {
  const dot = op.lastIndexOf('.');
  return {
    name,
    opType: op.slice(dot + 1),
    domain: op.slice(0, Math.max(dot, 0)),
    input,
    output: [output].flat(),
    attribute: Object.entries(attributes).map(([key, value]) => attribute(key, value)),
  };
}

/** A port is a float32 shape, `{type, shape}`, or `{proto}` with a whole TypeProto. */
function valueInfo([name, port]) {
  const { type = 'float32', shape, proto } = Array.isArray(port) ? { shape: port } : port;
  const dim = shape?.map((extent) =>
    typeof extent === 'number' ? { dimValue: extent } : { dimParam: extent },
  );
  return { name, type: proto ?? { tensorType: { elemType: typeCode(type), shape: dim && { dim } } } };
}

/**
 * The bytes of a model. Further fields, such as `producerName`, go into its ModelProto.
 *
 *     buildOnnx({
 *       inputs: { x: ['batch', 4] },
 *       outputs: { y: ['batch', 2] },
 *       constants: { w: randomTensor(new Random(1), [2, 4]) },
 *       nodes: [node('Gemm', ['x', 'w'], 'y', { name: 'dense', transB: 1 })],
 *     });
 */
export function buildOnnx({ inputs, outputs, nodes, constants = {}, opset = 13, ...fields }): Uint8Array {
  const domains = new Set(nodes.map(({ domain }) => domain).filter(Boolean));
  const model = {
    irVersion: opset > 20 ? 10 : 8,
    opsetImport: [{ domain: '', version: opset }, ...[...domains].map((domain) => ({ domain, version: 1 }))],
    graph: {
      name: 'test',
      node: nodes,
      initializer: Object.entries(constants).map(([name, constant]) => ({ name, ...constant })),
      input: Object.entries(inputs).map(valueInfo),
      output: Object.entries(outputs).map(valueInfo),
    },
    ...fields,
  };
  return new Uint8Array(onnx.ModelProto.encode(model).finish());
}
