import { type Basis, Simplex } from '../../../wasm/highs.ts';
import { required } from '../../errors.ts';
import { dualBound, provesInfeasible } from './duality.ts';
import type { MixedIntegerProgram, Terms } from './program.ts';

/** A part of a program: its root, narrowed by triples of (integer variable, lower, upper). */
export interface Branch {
  readonly limits: readonly number[];
  /** Proved: no point of this part scores more. −∞ when it has no point. */
  readonly bound: number;
  /** A fractional variable and its value. Absent when splitting would gain nothing. */
  readonly split?: readonly [column: number, value: number];
  /** Its LP has not been solved to the end yet. */
  readonly unfinished?: boolean;
}

export const ROOT: Branch = { limits: [], bound: Infinity, unfinished: true };

/**
 * The work of one simplex iteration, per row and per nonzero, and the iterations that starting a run is
 * worth.
 */
const ROW_WORK = 1200;
const ENTRY_WORK = 100;
const START_ITERATIONS = 15;
const FRACTIONAL = 1e-6;

export function iterationWork(rows: number, entries: number): number {
  return rows * ROW_WORK + entries * ENTRY_WORK;
}

/**
 * Maximizes over a mixed-integer program by best-first branch and bound. HiGHS solves each relaxation,
 * and each bound is then proved afresh from its duals, so no tolerance or fault of the solver's can make
 * one wrong. The open branches are plain data: a search can stop anywhere and carry on elsewhere.
 */
export class Solver {
  /** Spent so far. */
  work = 0;
  readonly #program: MixedIntegerProgram;
  readonly #simplex: Simplex;
  /** Variables and rows are rescaled for HiGHS, whose tolerances are absolute. */
  readonly #columnScales: Float64Array;
  readonly #rowScales: Float64Array;
  #costs: Float64Array;
  #costScale = 1;

  static with<T>(
    program: MixedIntegerProgram,
    basis: Basis | undefined,
    use: (solver: Solver) => T,
  ): Promise<T> {
    const { lower, upper, rowStarts, columns } = program;
    const columnScales = lower.map((low, column) => Math.max(-low, upper[column]) || 1);
    const values = program.values.map((value, entry) => value * columnScales[columns[entry]]);
    const rowScales = program.rowLower.map((_, row) => {
      const entries = values.subarray(rowStarts[row], rowStarts[row + 1]);
      const scale = largest(entries) || 1;
      for (let entry = 0; entry < entries.length; entry++) entries[entry] /= scale;
      return scale;
    });
    const rescaled = {
      ...program,
      values,
      lower: divided(lower, columnScales),
      upper: divided(upper, columnScales),
      rowLower: divided(program.rowLower, rowScales),
      rowUpper: divided(program.rowUpper, rowScales),
    };
    return Simplex.with(rescaled, (simplex) => {
      if (basis) simplex.startFrom(basis);
      return use(new Solver(program, simplex, columnScales, rowScales));
    });
  }

  private constructor(
    program: MixedIntegerProgram,
    simplex: Simplex,
    columns: Float64Array,
    rows: Float64Array,
  ) {
    this.#program = program;
    this.#simplex = simplex;
    this.#columnScales = columns;
    this.#rowScales = rows;
    this.#costs = new Float64Array(columns.length);
  }

  get basis(): Basis | undefined {
    return this.#simplex.basis;
  }

  aimAt(objective: Terms): void {
    this.#costs = new Float64Array(this.#columnScales.length);
    for (const [column, coefficient] of objective) this.#costs[column] += coefficient;
    const costs = this.#costs.map((cost, column) => cost * this.#columnScales[column]);
    this.#costScale = largest(costs) || 1;
    this.#simplex.setObjective(costs.map((cost) => cost / this.#costScale));
  }

  /**
   * Advances the highest branch: by solving its LP, or else by splitting it. `open` ascends by bound and
   * covers the program, before and after. No one run of the solver exceeds `allowance`.
   */
  advance(open: Branch[], allowance: number): void {
    const top = required(open.pop(), 'open branch');
    for (const limits of partsOf(top)) {
      const part = this.#relax(limits, top.bound, allowance);
      if (part.bound === -Infinity) continue;
      open.splice(open.findLastIndex((other) => other.bound <= part.bound) + 1, 0, part);
    }
  }

  #relax(limits: readonly number[], bound: number, allowance: number): Branch {
    const part = { ...this.#program, lower: this.#program.lower.slice(), upper: this.#program.upper.slice() };
    for (let i = 0; i < limits.length; i += 3) {
      part.lower[limits[i]] = Math.max(part.lower[limits[i]], limits[i + 1]);
      part.upper[limits[i]] = Math.min(part.upper[limits[i]], limits[i + 2]);
    }
    if (part.integers.length > 0) {
      this.#simplex.setBounds(
        divided(part.lower, this.#columnScales),
        divided(part.upper, this.#columnScales),
      );
    }
    const perIteration = iterationWork(part.rowLower.length + 1, part.values.length);
    const iterationLimit = Math.ceil(allowance / perIteration);
    const claim = this.#simplex.maximize(iterationLimit);
    this.work += (claim.iterations + START_ITERATIONS) * perIteration;
    if (!claim.multipliers) return { limits, bound };
    const multipliers = claim.multipliers.map((y, row) => (y * this.#costScale) / this.#rowScales[row]);
    if (claim.infeasible) return { limits, bound: provesInfeasible(part, multipliers) ? -Infinity : bound };
    const split = claim.point && this.#chooseSplit(part, claim.point, multipliers);
    const unfinished = !claim.point && claim.iterations >= iterationLimit;
    return { limits, bound: Math.min(bound, dualBound(part, this.#costs, multipliers)), split, unfinished };
  }

  /** The fractional variable whose rows the duals lean on hardest. */
  #chooseSplit(part: MixedIntegerProgram, point: Float64Array, multipliers: Float64Array): Branch['split'] {
    const { rowStarts, columns, values, integers } = part;
    const leverage = new Float64Array(point.length);
    for (let row = 0; row < multipliers.length; row++) {
      if (multipliers[row] === 0) continue;
      for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
        leverage[columns[entry]] += Math.abs(multipliers[row] * values[entry]);
      }
    }
    let split: Branch['split'];
    let best = -1;
    for (const column of integers) {
      const value = point[column] * this.#columnScales[column];
      const fraction = value - Math.floor(value);
      const doubt = fraction * (1 - fraction);
      const inside = value > part.lower[column] && value < part.upper[column];
      if (inside && doubt > FRACTIONAL && doubt * leverage[column] > best) {
        best = doubt * leverage[column];
        split = [column, value];
      }
    }
    return split;
  }
}

function partsOf({ limits, split }: Branch): (readonly number[])[] {
  if (!split) return [limits];
  const [column, value] = split;
  return [
    [...limits, column, -Infinity, Math.floor(value)],
    [...limits, column, Math.floor(value) + 1, Infinity],
  ];
}

function largest(values: Float64Array): number {
  return values.reduce((top, value) => Math.max(top, Math.abs(value)), 0);
}

function divided(values: Float64Array, scales: Float64Array): Float64Array {
  return values.map((value, index) => value / scales[index]);
}
