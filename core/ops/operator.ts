import type { NumericArray, Tensor, TensorType } from '../tensor/tensor.ts';

export type Attribute = number | string | readonly number[] | readonly string[] | Tensor;
export type Attributes = Readonly<Record<string, Attribute | undefined>>;

/** A `type` attribute holds the name of a `DataType`. */
export type AttributeKind = 'int' | 'float' | 'string' | 'ints' | 'floats' | 'strings' | 'tensor' | 'type';

/** An input as it is known before a run: `data` is there when it is a constant. */
export interface Known extends TensorType {
  readonly data?: NumericArray;
}

/** One use of an operator. An optional input that was left out is `undefined`. */
export interface Call<Input extends Known = Known> {
  readonly inputs: readonly (Input | undefined)[];
  readonly attributes: Attributes;
  readonly outputCount: number;
}

/** A function applied to each element of the first input. */
export interface Pointwise {
  value(x: number): number;
  derivative(x: number): number;
  /** Bounds every difference quotient. Absent when none is finite; then no proof passes through. */
  readonly slope?: readonly [lower: number, upper: number];
  /** When above 1, the factor by which the function magnifies the error of an exponential inside it. */
  readonly amplitude?: number;
  /** Set when the function is exactly `min(max(x, lower), upper)`, which kernels fuse. */
  readonly clamp?: readonly [lower: number, upper: number];
  /** True when f(a·x) = a·f(x) for every a > 0, so that channel scales pass through. */
  readonly homogeneous?: boolean;
}

/** The first output of a call, the gradient of the loss by it, and the gradients wanted by the inputs. */
export interface GradientFlow {
  readonly output: Float32Array;
  readonly ofOutput: Float32Array;
  readonly ofInputs: readonly (Float32Array | undefined)[];
}

/** Every operator has one meaning, whichever opset it was written in; `onnx/` converts. */
export interface Operator {
  /** How many inputs it needs, and how many it takes. */
  readonly arity: readonly [least: number, most: number];
  /** Every attribute that it implements. A model that sets any other is refused. */
  readonly attributes?: Readonly<Record<string, AttributeKind>>;
  /** The shape rule. It checks the call, and allocates nothing large. */
  infer(call: Call): TensorType[];
  /** The plain reference. `outputs` are zeroed tensors of the inferred types, to be filled. */
  forward(call: Call<Tensor>, outputs: readonly Tensor[]): void;
  /** Multiply-adds of `forward`, where they can far exceed the elements that it reads and writes. */
  work?(call: Call, outputs: readonly TensorType[]): number;
  /** True when `forward` reads only its inputs' shapes, so that it folds once they are known. */
  readonly readsShapeOnly?: boolean;
  /** The gradient and bound rule of an elementwise function whose other inputs are constant scalars. */
  pointwise?(call: Call): Pointwise | undefined;
  /**
   * The gradient and bound rule of an operator that only moves elements: the inputs that it copies
   * from (a fill value among them). Running `forward` on their indices then reveals the whole map.
   * An element that it leaves alone is zero. The map depends on the values of the other inputs.
   */
  copiesFrom?(call: Call): readonly number[];
  /** The gradient rule of any other operator: it adds to each of `ofInputs` that is there. */
  gradient?(call: Call<Tensor>, flow: GradientFlow): void;
}
