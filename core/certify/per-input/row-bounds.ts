import { COST } from '../../runtime/cost.ts';
import { gamma, UNDERFLOW } from '../rounding.ts';
import { distanceAt, errorAt, type LinearBound, ONE } from './certificate.ts';
import type { Addresses, DirectionTables, SharedTables, Tables } from './tables.ts';

/** A sum of squares can lose this much of its root to underflow. */
const LEAST_LENGTH = 1e3 * UNDERFLOW;

/** Evaluates bounds for one row of a rung's last run, working out no more of it than they need. */
export class RowBounds {
  /** The work spent so far, for the cost model. */
  work = 0;
  readonly #tables: Tables;
  /** Covers the float32 rounding of the kernels' sums of non-negative terms. */
  readonly #pad: number;
  readonly #measures: Float64Array;
  readonly #roundings: Float64Array;
  readonly #scratchAddress: number;
  #place = 0;
  #knowsLive = false;
  #knowsErrors = false;

  constructor(tables: Tables) {
    this.#tables = tables;
    this.#pad = 1 + gamma(Math.max(...[...tables.sites, ...tables.layers].map(({ width }) => width)) + 32);
    this.#measures = new Float64Array(1 + 2 * tables.sites.length);
    this.#roundings = new Float64Array(tables.layers.length);
    this.#scratchAddress = tables.scratch.byteOffset;
  }

  moveTo(place: number): void {
    const { sites } = this.#tables;
    const measures = this.#measures;
    measures[ONE] = 1;
    for (let site = 0; site < sites.length; site++) {
      measures[errorAt(site)] = this.#length(sites[site].sums[4 * place]);
      measures[distanceAt(site)] = this.#length(sites[site].sums[4 * place + 1]);
    }
    this.#place = place;
    this.#knowsLive = false;
    this.#knowsErrors = false;
    this.work += COST.proof;
  }

  /** A bound from the measured lengths alone. */
  evaluate(form: LinearBound): number {
    const measures = this.#measures;
    // A view of a certificate that has been freed would be empty, and bound everything by zero.
    if (form.length === 0) throw new Error('A bound was not copied from its certificate');
    let sum = 0;
    for (let i = 0; i < form.length; i++) sum += form[i] * measures[i];
    this.work += COST.term * form.length;
    return this.#pad * sum;
  }

  /** One bound for all of a class's rivals, over the live neurons. */
  shared({ rest, outputs }: SharedTables): number {
    let bound = this.evaluate(rest);
    for (let i = 0; i < outputs.length; i++)
      bound += this.#ofLayer(i, outputs[i], 1, Number.POSITIVE_INFINITY);
    return finite(bound);
  }

  /** Uses each rounding error's sign and place. `byElement` also tries that for the weights' errors. */
  detailed(direction: DirectionTables, sign: number, byElement: boolean): number {
    if (!this.#knowsErrors) this.#listErrors();
    const { sites, layers } = this.#tables;
    let bound = this.evaluate(direction.rest);
    for (let i = 0; i < sites.length; i++) {
      const h = direction.sites[i];
      if (h) bound += this.#extremeDot(h, sites[i].errors, sign);
    }
    for (let i = 0; i < layers.length; i++) {
      const { outputs, inputs, shift } = direction.layers[i];
      const limit = byElement
        ? this.#extremeDot(inputs, sites[layers[i].site].distances, sign) + shift[sign > 0 ? 0 : 1]
        : Number.POSITIVE_INFINITY;
      bound += this.#ofLayer(i, outputs, sign, limit);
    }
    return finite(bound);
  }

  #length(squares: number): number {
    return this.#pad * Math.sqrt(squares) + LEAST_LENGTH;
  }

  #extremeDot({ lower, upper }: Addresses, list: number, sign: number): number {
    const { program, words } = this.#tables;
    this.work += COST.call + COST.listed * words[list >> 2];
    return program.arena.kernels.extremeDot(lower, upper, list, sign);
  }

  /** What a layer's live outputs add. `limit` is another bound on what its weights add. */
  #ofLayer(index: number, { lower, upper }: Addresses, sign: number, limit: number): number {
    if (!this.#knowsLive) this.#listLive();
    const { sites, layers, scratch, words, program } = this.#tables;
    const { live, sizes, errorNorms, shifts, site, coherence } = layers[index];
    program.arena.kernels.liveSums(live, sizes, errorNorms, shifts, lower, upper, sign, this.#scratchAddress);
    this.work += 2 * COST.call + 2 * COST.listed * words[live >> 2];
    const stretch = Math.min(scratch[0], coherence * (Math.sqrt(scratch[1]) + LEAST_LENGTH));
    const ofWeights = this.#pad * stretch * this.#length(sites[site].sums[4 * this.#place + 2]) + scratch[3];
    return Math.min(ofWeights, limit) + scratch[2] * this.#roundings[index];
  }

  /** Lists the neurons that are not dead in both models. */
  #listLive(): void {
    const { layers, program } = this.#tables;
    const pad = this.#pad;
    for (let i = 0; i < layers.length; i++) {
      const { address, width, floor, leeway, uncertainty, rounding, sizes, live } = layers[i];
      const lowered = floor - pad * leeway - (pad - 1) * Math.abs(floor);
      const row = address + 4 * width * this.#place;
      program.arena.kernels.listLive(row, width, lowered, this.evaluate(uncertainty), sizes, live);
      this.#roundings[i] = this.evaluate(rounding);
      this.work += COST.call + 2 * COST.measure * width;
    }
    this.#knowsLive = true;
  }

  #listErrors(): void {
    const { sites, program } = this.#tables;
    for (const { address, width, grid, centre, errors, distances } of sites) {
      const row = address + 4 * width * this.#place;
      program.arena.kernels.listErrors(
        row,
        width,
        grid[0],
        grid[1],
        grid[2],
        grid[3],
        centre,
        errors,
        distances,
      );
      this.work += COST.call + (COST.listed * width) / 2;
    }
    this.#knowsErrors = true;
  }
}

/** A signed sum that overflowed proves nothing. */
function finite(bound: number): number {
  return Number.isFinite(bound) ? bound + UNDERFLOW : Number.POSITIVE_INFINITY;
}
