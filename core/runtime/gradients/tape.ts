import type { Node } from '../../graph/graph.ts';
import type { StaticGraph } from '../../graph/specialize.ts';
import type { Call } from '../../ops/operator.ts';
import { offsetsOf } from '../../tensor/indices.ts';
import { type Shape, sameShape, sizeOf, stridesOf, type TensorType } from '../../tensor/tensor.ts';
import { arranged, layoutsCoincide, placesOf } from '../layout.ts';
import { Runs } from './runs.ts';
import type { Vector, Workspace } from './workspace.ts';

/** Where a value lives, for each row of a micro-batch. Every element type is held as float32. */
export interface TapeValue {
  readonly shape: Shape;
  /** Axis 1 is stored last, as convolutions want it. */
  readonly channelsLast: boolean;
  /** Floats from one row to the next: 0 for a constant. */
  readonly stride: number;
  readonly value: Vector;
  /** Present when something that is learned lies upstream. */
  readonly gradient?: Vector;
}

/** One recorded operation. `backward` adds to the gradients of its inputs. */
export interface TapeStep {
  /** Once per batch, after the constants have changed. */
  begin?(): void;
  forward(count: number): void;
  backward?(count: number): void;
  /** Once per batch, to complete the gradients of constants. */
  finish?(): void;
}

/** A node as a rule sees it. */
export interface Use {
  readonly graph: StaticGraph;
  readonly node: Node;
  readonly call: Call;
  readonly outputs: readonly TensorType[];
  input(index: number): TapeValue;
}

/** Records a node and returns its outputs, or declines. */
export type GradientRule = (tape: Tape, use: Use) => TapeValue[] | undefined;

/** The stages of a network in order, and the memory that they work in. */
export class Tape {
  readonly workspace: Workspace;
  readonly capacity: number;
  readonly stages: TapeStep[] = [];
  /** The gradients that are held per row. */
  readonly gradients: TapeValue[] = [];
  /** Multiply-adds for one row, forward and backward. */
  work = 0;
  readonly #transposed = new Map<TapeValue, TapeValue>();

  constructor(workspace: Workspace, capacity: number) {
    this.workspace = workspace;
    this.capacity = capacity;
  }

  slot(shape: Shape, channelsLast: boolean, differentiable: boolean): TapeValue {
    const stride = sizeOf(shape);
    const value = this.workspace.vector(stride * this.capacity);
    const gradient = differentiable ? this.workspace.vector(value.length) : undefined;
    const slot = { shape, channelsLast, stride, value, gradient };
    if (differentiable) this.gradients.push(slot);
    this.work += stride * (differentiable ? 8 : 3);
    return slot;
  }

  /** The same value with one copy per row, in the given order, broadcast to `shape`. */
  arrange(slot: TapeValue, channelsLast: boolean, shape: Shape = slot.shape): TapeValue {
    if (slot.stride === 0 || !sameShape(shape, slot.shape)) return this.#broadcast(slot, channelsLast, shape);
    if (slot.channelsLast === channelsLast) return slot;
    if (layoutsCoincide(shape)) return { ...slot, channelsLast };
    const transposed = this.#transposed.get(slot) ?? this.#transpose(slot);
    this.#transposed.set(slot, transposed);
    return transposed;
  }

  /** Records `output = Σ runs(source)`. */
  addRuns(output: TapeValue, parts: readonly (readonly [source: TapeValue, runs: Runs])[]): void {
    this.stages.push({
      forward(count: number): void {
        output.value.clear(count * output.stride);
        for (const [source, runs] of parts) runs.forward(output, source, count);
      },
      backward(count: number): void {
        for (const [source, runs] of parts) runs.backward(output, source, count);
      },
    });
  }

  #broadcast(slot: TapeValue, channelsLast: boolean, shape: Shape): TapeValue {
    const output = this.slot(shape, channelsLast, slot.gradient !== undefined);
    const missing = shape.length - slot.shape.length;
    const own = storedStrides(slot);
    const strides = shape.map((_, axis) => (slot.shape[axis - missing] > 1 ? own[axis - missing] : 0));
    const sources = arranged(offsetsOf(shape, strides), positionsOf(output));
    this.addRuns(output, [[slot, Runs.gathering(this.workspace, sources)]]);
    return output;
  }

  #transpose(slot: TapeValue): TapeValue {
    const { kernels } = this.workspace;
    const [images, channels, ...space] = slot.shape;
    const [rows, columns] = slot.channelsLast ? [sizeOf(space), channels] : [channels, sizeOf(space)];
    const output = this.slot(slot.shape, !slot.channelsLast, slot.gradient !== undefined);
    const scratch = this.workspace.scratch(output.value.length);
    this.stages.push({
      forward(count: number): void {
        kernels.transposeFloats(output.value.address, slot.value.address, count * images, rows, columns);
      },
      backward(count: number): void {
        if (!slot.gradient || !output.gradient) return;
        kernels.transposeFloats(scratch.address, output.gradient.address, count * images, columns, rows);
        slot.gradient.add(scratch, 1, count * slot.stride);
      },
    });
    return output;
  }
}

function storedStrides({ shape, channelsLast }: TapeValue): number[] {
  if (!channelsLast) return stridesOf(shape);
  const [image, ...space] = stridesOf([shape[0], ...shape.slice(2), shape[1]]);
  return [image, 1, ...space.slice(0, -1)];
}

/** For each element in row-major order, where it is stored. */
export function positionsOf({ shape, channelsLast }: Pick<TapeValue, 'shape' | 'channelsLast'>): Int32Array {
  return placesOf(shape, channelsLast ? 'channels-last' : 'row-major');
}
