export type NumericArray =
  Float32Array | Float64Array | Int8Array | Uint8Array | Int16Array | Uint16Array | Int32Array | Uint32Array;

/**
 * How each element type is held. Narrow types take one slot per element and hold their value, not
 * their bits. 64-bit integers are doubles: exact to 2⁵³, with ±2⁶³ standing for the type's limits.
 */
const STORAGE = {
  float32: Float32Array,
  float64: Float64Array,
  float16: Float32Array,
  float8e4m3fn: Float32Array,
  float8e5m2: Float32Array,
  int4: Int8Array,
  uint4: Uint8Array,
  int8: Int8Array,
  uint8: Uint8Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int32: Int32Array,
  uint32: Uint32Array,
  int64: Float64Array,
  uint64: Float64Array,
  bool: Uint8Array,
} as const;

export type DataType = keyof typeof STORAGE;
export type Shape = readonly number[];

export interface TensorType {
  readonly type: DataType;
  readonly shape: Shape;
}

/** Row-major. Treated as immutable once it is shared. */
export interface Tensor<Data extends NumericArray = NumericArray> extends TensorType {
  readonly data: Data;
}

export function sizeOf(shape: Shape): number {
  return shape.reduce((size, extent) => size * extent, 1);
}

export function stridesOf(shape: Shape): number[] {
  return shape.map((_, axis) => sizeOf(shape.slice(axis + 1)));
}

export function sameShape(a: Shape, b: Shape): boolean {
  return a.length === b.length && a.every((extent, axis) => extent === b[axis]);
}

export function isFloat(type: DataType | 'string'): boolean {
  return type.startsWith('float');
}

export function zeros({ type, shape }: TensorType): Tensor {
  return { type, shape, data: new STORAGE[type](sizeOf(shape)) };
}

export function tensorOf(type: DataType, shape: Shape, values: ArrayLike<number>): Tensor {
  const tensor = zeros({ type, shape });
  tensor.data.set(values);
  return tensor;
}

/** Wraps `data` without copying it. */
export function floatTensor(shape: Shape, data: Float32Array): Tensor<Float32Array> {
  return { type: 'float32', shape, data };
}

export function storageOf(type: DataType): (typeof STORAGE)[DataType] {
  return STORAGE[type];
}

/** `Array.from` goes by an iterator, and makes two objects of each value. */
export function listOf(values: Float64Array): number[] {
  const list: number[] = [];
  for (let i = 0; i < values.length; i++) list.push(values[i]);
  return list;
}
