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

/** What an operator is, for the passes that treat all of a kind alike. `Pointwise` says more of a function. */
export type Trait =
  /** It leaves its first input's elements as they are, in the same order. */
  | 'shape-only'
  /** Each result is an element of its first input, and any rising function gives the same before as after it. */
  | 'selecting'
  /** It is linear in its first input, and has no parameters. */
  | 'linear'
  /** Neither its attributes nor its other inputs count elements, so it runs as it is on fewer channels. */
  | 'shape-free'
  /** It takes a mean or a maximum over a window of each channel. */
  | 'pooling'
  /** Each result is a mean of elements. */
  | 'averaging'
  /** Each result is the greatest or the least of some elements. */
  | 'extremum'
  /** One of the four operations, element by element. */
  | 'arithmetic'
  /** It has weights, so its results can have either sign whatever it is given. */
  | 'weighted'
  /** A function that is made of straight lines. */
  | 'piecewise-linear'
  /** Its results are whole numbers, even as floats. */
  | 'whole'
  /** It rounds nothing. */
  | 'exact'
  /** It rounds once, as IEEE 754 says, so the same inputs give the same result everywhere. */
  | 'correctly-rounded'
  /** A sum, whose rounding errors scale with what it makes of its inputs' magnitudes. */
  | 'summing';

/** Every operator has one meaning, whichever opset it was written in; `onnx/` converts. */
export interface Operator {
  /** How many inputs it needs, and how many it takes. */
  readonly arity: readonly [least: number, most: number];
  /** Every attribute that it implements. A model that sets any other is refused. */
  readonly attributes?: Readonly<Record<string, AttributeKind>>;
  readonly traits?: readonly Trait[];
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
