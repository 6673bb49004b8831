import { SurequantError } from '../errors.ts';
import { isFloat, type Shape, sizeOf, type TensorType } from '../tensor/tensor.ts';
import type { Attributes, Call, Known } from './operator.ts';

/** Refuses a malformed call. `problem` is a clause; whoever knows the node makes it a sentence. */
export function check(condition: boolean, problem: string): asserts condition {
  if (!condition) throw new SurequantError('invalid_model', problem);
}

/** Refuses a call that ONNX allows and Surequant does not implement. */
export function checkSupported(condition: boolean, problem: string): asserts condition {
  if (!condition) throw new SurequantError('unsupported_operator', problem);
}

export function inputOf<Input extends Known>(call: Call<Input>, index: number): Input {
  const input = call.inputs[index];
  check(input !== undefined, `input ${index} is missing`);
  return input;
}

export function allInputs<Input extends Known>(call: Call<Input>): Input[] {
  return call.inputs.map((_, index) => inputOf(call, index));
}

export function floatInput<Input extends Known>(call: Call<Input>, index: number): Input {
  const input = inputOf(call, index);
  checkSupported(isFloat(input.type), `input ${index} is ${input.type}, not a float`);
  return input;
}

/** Beyond this an input cannot be a list of axes, extents or sizes. */
const LONGEST_LIST = 4096;

/** The values of an input that decides a shape; `undefined` when it was left out. */
export function optionalList(call: Call, index: number): number[] | undefined {
  const input = call.inputs[index];
  if (!input) return undefined;
  checkSupported(input.data !== undefined, `input ${index} decides a shape, yet depends on a row's values`);
  check(input.data.length <= LONGEST_LIST, `input ${index} is too long to describe a shape`);
  return Array.from(input.data);
}

export function optionalIntegers(call: Call, index: number): number[] | undefined {
  const values = optionalList(call, index);
  check(!values || !isFloat(inputOf(call, index).type), `input ${index} must hold integers`);
  return values;
}

export function integers(call: Call, index: number): number[] {
  const values = optionalIntegers(call, index);
  check(values !== undefined, `input ${index} is missing`);
  return values;
}

/** The value of a one-element input, `fallback` if it was left out, `undefined` if it is not known. */
export function scalarOf(call: Call, index: number, fallback?: number): number | undefined {
  const input = call.inputs[index];
  if (!input) return fallback;
  return sizeOf(input.shape) === 1 ? input.data?.[0] : undefined;
}

export function numberAttribute(attributes: Attributes, name: string, fallback?: number): number {
  const value = attributes[name] ?? fallback;
  check(typeof value === 'number', `the attribute ${name} is missing`);
  return value;
}

export function listAttribute(attributes: Attributes, name: string, fallback?: Shape): Shape {
  const value = attributes[name] ?? fallback;
  check(Array.isArray(value), `the attribute ${name} is missing`);
  return value;
}

/** A string attribute with a fixed set of values, the first of which is its default. */
export function choiceAttribute<const Choice extends string>(
  attributes: Attributes,
  name: string,
  choices: readonly Choice[],
): Choice {
  const choice = choices.find((candidate) => candidate === (attributes[name] ?? choices[0]));
  checkSupported(choice !== undefined, `${name} is "${attributes[name]}", not one of ${choices.join(', ')}`);
  return choice;
}

/** Counts a negative axis from the end. */
export function resolveAxis(axis: number, rank: number): number {
  check(axis >= -rank && axis < rank, `axis ${axis} does not exist in a tensor of rank ${rank}`);
  return axis < 0 ? axis + rank : axis;
}

export function resolveAxes(axes: readonly number[], rank: number): number[] {
  const resolved = axes.map((axis) => resolveAxis(axis, rank));
  check(new Set(resolved).size === axes.length, `the axes ${describe(axes)} repeat`);
  return resolved;
}

/** The `axis` attribute, as an axis of the first input. */
export function axisOf(call: Call, fallback?: number): number {
  return resolveAxis(numberAttribute(call.attributes, 'axis', fallback), inputOf(call, 0).shape.length);
}

/** A shape seen as three axes: all before `axis`, itself, and all after it. */
export function around(shape: Shape, axis: number): [outer: number, extent: number, inner: number] {
  return [sizeOf(shape.slice(0, axis)), shape[axis], sizeOf(shape.slice(axis + 1))];
}

export function checkSameType(inputs: readonly (TensorType | undefined)[]): void {
  const types = new Set(inputs.flatMap((input) => (input ? [input.type] : [])));
  check(types.size <= 1, `its inputs mix the types ${[...types].join(' and ')}`);
}

/** The type and shape of an input, without its data. */
export function withoutData({ type, shape }: TensorType): TensorType {
  return { type, shape };
}

export function describe(shape: readonly number[]): string {
  return `[${shape.slice(0, 16).join(', ')}${shape.length > 16 ? ', …' : ''}]`;
}
