import { checkShape } from '../graph/propagate.ts';
import { halfFromBits } from '../grids/float.ts';
import { check, checkSupported, describe } from '../ops/call.ts';
import { type DataType, isFloat, type NumericArray, sizeOf, type Tensor, zeros } from '../tensor/tensor.ts';
import { ELEMENT_TYPES, importedType, SMALL_FLOATS, smallFloatBits } from './element-types.ts';
import { integerOf, type Proto } from './proto.ts';

/** Inside a graph every float is a float32. */
export function workingType(type: DataType): DataType {
  return isFloat(type) ? 'float32' : type;
}

function bytesOf(data: NumericArray | BigInt64Array): Uint8Array {
  return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
}

function wideReader(type: DataType, raw: Uint8Array): ((index: number) => number) | undefined {
  const view = new DataView(raw.buffer, raw.byteOffset, raw.length);
  if (type === 'float16') return (index) => halfFromBits(view.getUint16(2 * index, true));
  if (type === 'float64') return (index) => view.getFloat64(8 * index, true);
  if (type === 'int64') return (index) => Number(view.getBigInt64(8 * index, true));
  if (type === 'uint64') return (index) => Number(view.getBigUint64(8 * index, true));
  return type === 'bool' ? (index) => Math.min(raw[index], 1) : undefined;
}

function listedValues(proto: Proto.ITensorProto, type: DataType): readonly unknown[] {
  if (type === 'float32') return proto.floatData ?? [];
  if (type === 'float64') return proto.doubleData ?? [];
  if (type === 'int64') return proto.int64Data ?? [];
  return (type === 'uint32' || type === 'uint64' ? proto.uint64Data : proto.int32Data) ?? [];
}

const expendable = new WeakSet<ArrayBufferLike>();

/** Lets the weights that are imported from this `.onnx` file stay where they are in it. That garbles the file. */
export function importedInPlace(file: Uint8Array): Uint8Array {
  expendable.add(file.buffer);
  return file;
}

/** From this length on, a field's tag and length take the three bytes that aligning it may need. */
const LEAST_MOVABLE_BYTES = 128;

function floatsInPlace(proto: Proto.ITensorProto, raw: Uint8Array): Float32Array {
  const start = raw.byteOffset - (raw.byteOffset % 4);
  new Uint8Array(raw.buffer).copyWithin(start, raw.byteOffset, raw.byteOffset + raw.length);
  proto.rawData = new Uint8Array(raw.buffer, start, raw.length);
  return new Float32Array(raw.buffer, start, raw.length / 4);
}

export function decodeTensor(proto: Proto.ITensorProto): Tensor {
  const type = importedType(proto.dataType ?? 0);
  const shape = (proto.dims ?? []).map(integerOf);
  checkShape(shape, `The tensor "${proto.name}"`);
  checkSupported(!proto.segment, `the tensor "${proto.name}" is stored in segments`);
  const raw = proto.rawData?.length ? proto.rawData : undefined;
  const listed = listedValues(proto, type);
  const count = raw ? (8 * raw.length) / ELEMENT_TYPES[type].bits : listed.length;
  check(
    count === sizeOf(shape),
    `the tensor "${proto.name}" holds ${count} values for the shape ${describe(shape)}`,
  );

  if (type === 'float32' && raw && raw.length >= LEAST_MOVABLE_BYTES && expendable.has(raw.buffer))
    return { type, shape, data: floatsInPlace(proto, raw) };
  const tensor = zeros({ type: workingType(type), shape });
  const fromList = (index: number): number =>
    type === 'float16' ? halfFromBits(Number(listed[index])) : integerOf(listed[index]);
  const read = raw ? wideReader(type, raw) : fromList;
  if (read) for (let i = 0; i < count; i++) tensor.data[i] = read(i);
  else if (raw) bytesOf(tensor.data).set(raw);
  return tensor;
}

function rawDataOf({ type, data }: Tensor): Uint8Array {
  const { bits } = ELEMENT_TYPES[type];
  const format = SMALL_FLOATS[type];
  if (format) {
    const encoded = bits === 8 ? new Uint8Array(data.length) : new Uint16Array(data.length);
    return bytesOf(encoded.map((_, index) => smallFloatBits(data[index], format)));
  }
  if (bits === 4) {
    const packed = new Uint8Array(Math.ceil(data.length / 2));
    for (let i = 0; i < data.length; i++) packed[i >> 1] |= (data[i] & 15) << (4 * (i & 1));
    return packed;
  }
  if (type !== 'int64' && type !== 'uint64') return bytesOf(data);
  // A double holds the type's largest value as the power of two just above it.
  const limit = type === 'int64' ? 2 ** 63 : 2 ** 64;
  return bytesOf(
    BigInt64Array.from(data, (value) =>
      value < limit ? BigInt(Math.max(value, -limit)) : BigInt(limit) - 1n,
    ),
  );
}

export function encodeTensor(name: string, tensor: Tensor): Proto.ITensorProto {
  return {
    name,
    dataType: ELEMENT_TYPES[tensor.type].code,
    dims: [...tensor.shape],
    rawData: rawDataOf(tensor),
  };
}
