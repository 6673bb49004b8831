import { type Kernels, training } from '#kernels/training';
import { KernelMemory } from '../../../wasm/arena.ts';

/** Something that an optimizer moves. */
export interface Parameter {
  readonly value: Vector;
  readonly gradient: Vector;
}

/** Kernel memory for one training run. Everything is allocated before the first iteration. */
export class Workspace extends KernelMemory {
  readonly kernels: Kernels = this.link(training);
  #scratch?: Vector;

  /** Starts at zero. */
  vector(length: number): Vector {
    return new Vector(this, this.allocate(length * 4), length);
  }

  copyOf(values: ArrayLike<number>): Vector {
    const vector = this.vector(values.length);
    vector.values.set(values);
    return vector;
  }

  parameter(values: ArrayLike<number>): Parameter {
    return { value: this.copyOf(values), gradient: this.vector(values.length) };
  }

  /** A table for the kernels: offsets given in floats, stored in bytes. */
  offsets(floats: readonly number[]): Vector {
    return new Vector(this, this.upload(Int32Array.from(floats, (offset) => offset * 4)), floats.length);
  }

  /** At least `length` floats that others use too, so they hold nothing between two operations. */
  scratch(length: number): Vector {
    if (!this.#scratch || this.#scratch.length < length) this.#scratch = this.vector(length);
    return this.#scratch;
  }

  /** `out[rows, columns] += a[rows, depth] · b[depth, columns]`, where `a` may be stored transposed. */
  matrixProduct(
    rows: number,
    depth: number,
    columns: number,
    transposed = false,
  ): (out: Vector, a: Vector, b: Vector) => void {
    const pairs = (count: number, first: number): Vector =>
      this.offsets(Array.from({ length: count }, (_, i) => [i * first, i * columns]).flat());
    const [rowTable, terms] = transposed
      ? [pairs(rows, 1), pairs(depth, rows)]
      : [pairs(rows, depth), pairs(depth, 1)];
    return (out, a, b) =>
      this.kernels.addProducts(
        out.address,
        a.address,
        b.address,
        rowTable.address,
        rows,
        terms.address,
        depth,
        columns,
      );
  }
}

/** Floats in a workspace. Operations cover the first `length` of them. */
export class Vector {
  readonly workspace: Workspace;
  readonly address: number;
  readonly length: number;
  #view: Float32Array = new Float32Array(0);

  constructor(workspace: Workspace, address: number, length: number) {
    this.workspace = workspace;
    this.address = address;
    this.length = length;
  }

  /** Valid until the workspace next allocates. */
  get values(): Float32Array {
    if (this.#view.length !== this.length)
      this.#view = this.workspace.view(Float32Array, this.address, this.length);
    return this.#view;
  }

  /** The address of an element. */
  at(index: number): number {
    return this.address + index * 4;
  }

  part(start: number, length: number): Vector {
    return new Vector(this.workspace, this.at(start), length);
  }

  clear(length = this.length): void {
    this.values.fill(0, 0, length);
  }

  copy(source: Vector, length = this.length): void {
    this.values.set(source.values.subarray(0, length));
  }

  scale(factor: number, length = this.length): void {
    this.workspace.kernels.blend(this.address, this.address, factor, this.address, 0, length);
  }

  add(source: Vector, factor = 1, length = this.length): void {
    this.workspace.kernels.blend(this.address, this.address, 1, source.address, factor, length);
  }

  addProduct(a: Vector, b: Vector, length = this.length): void {
    this.workspace.kernels.addMultiplied(this.address, a.address, b.address, length);
  }

  dot(other: Vector, length = this.length): number {
    return this.workspace.kernels.dotFloats(this.address, other.address, length);
  }
}
