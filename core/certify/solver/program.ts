import type { LinearProgram } from '../../../wasm/highs.ts';

/** A linear expression. */
export type Terms = readonly (readonly [index: number, coefficient: number])[];

/** A mixed-integer program whose every variable has finite limits. */
export interface MixedIntegerProgram extends LinearProgram {
  readonly integers: Int32Array;
}

/** A variable's relation to its argument: `out ≤ max(argument, floor)`. */
export interface Hinge {
  readonly out: Terms;
  readonly argument: Terms;
  readonly floor: number;
  /** The argument's lower limit, and the upper limit of `out`. */
  readonly lowest: number;
  readonly highest: number;
  /** With a binary variable the relation is exact; without, it is its convex hull. */
  readonly exact: boolean;
}

/** Relative room for the float64 arithmetic that produced a row's coefficients. */
const ROW_SLACK = 2 ** -44;

export function scaled(terms: Terms, factor: number): Terms {
  return terms.map(([index, coefficient]) => [index, coefficient * factor]);
}

export class ProgramBuilder {
  readonly #lower: number[] = [];
  readonly #upper: number[] = [];
  readonly #integers: number[] = [];
  readonly #rowLower: number[] = [];
  readonly #rowUpper: number[] = [];
  readonly #rowStarts = [0];
  readonly #columns: number[] = [];
  readonly #values: number[] = [];

  variable(lower: number, upper: number): number {
    this.#upper.push(upper);
    return this.#lower.push(lower) - 1;
  }

  integer(lower: number, upper: number): number {
    this.#integers.push(this.#lower.length);
    return this.variable(lower, upper);
  }

  constrain(lower: number, terms: Terms, upper: number): void {
    const merged = new Map<number, number>();
    let size = 0;
    for (const [column, coefficient] of terms) {
      merged.set(column, (merged.get(column) ?? 0) + coefficient);
      size += Math.abs(coefficient) * Math.max(-this.#lower[column], this.#upper[column]);
    }
    for (const [column, coefficient] of merged) {
      if (coefficient === 0) continue;
      this.#columns.push(column);
      this.#values.push(coefficient);
    }
    this.#rowStarts.push(this.#columns.length);
    this.#rowLower.push(lower - ROW_SLACK * (size + Math.abs(lower)));
    this.#rowUpper.push(upper + ROW_SLACK * (size + Math.abs(upper)));
  }

  /** The big-M encoding of a hinge, or the chord that is left when its binary variable is projected out. */
  hinge({ out, argument, floor, lowest, highest, exact }: Hinge): void {
    const drop = floor - lowest;
    const rise = highest - floor;
    if (drop <= 0) this.constrain(-Infinity, [...out, ...scaled(argument, -1)], 0);
    else if (rise <= 0) this.constrain(-Infinity, out, floor);
    else if (exact) {
      const active = this.integer(0, 1);
      this.constrain(-Infinity, [...out, ...scaled(argument, -1), [active, drop]], drop);
      this.constrain(-Infinity, [...out, [active, -rise]], floor);
    } else {
      const slope = rise / (rise + drop);
      const room = ROW_SLACK * (Math.abs(floor) + Math.abs(lowest));
      this.constrain(-Infinity, [...out, ...scaled(argument, -slope)], floor - slope * lowest + room);
    }
  }

  /**
   * The mirror image, `out ≥ min(argument, ceiling)`, for an argument up to `highest` and `out` from
   * `lowest`.
   */
  cap({ out, argument, ceiling, lowest, highest, exact }: Omit<Hinge, 'floor'> & { ceiling: number }): void {
    const mirrored = { out: scaled(out, -1), argument: scaled(argument, -1) };
    this.hinge({ ...mirrored, floor: -ceiling, lowest: -highest, highest: -lowest, exact });
  }

  finish(): MixedIntegerProgram {
    return {
      lower: Float64Array.from(this.#lower),
      upper: Float64Array.from(this.#upper),
      integers: Int32Array.from(this.#integers),
      rowLower: Float64Array.from(this.#rowLower),
      rowUpper: Float64Array.from(this.#rowUpper),
      rowStarts: Int32Array.from(this.#rowStarts),
      columns: Int32Array.from(this.#columns),
      values: Float64Array.from(this.#values),
    };
  }
}
