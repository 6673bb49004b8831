import { ProgramBuilder, scaled, type Terms } from '../solver/program.ts';
import { dependenciesOf } from './affordable.ts';
import { type Envelope, SLACK } from './envelope.ts';
import { ceilingOf, floorOf, type Intervals, type TwinLayer } from './twin.ts';

export interface EncodingOptions {
  /** Leaves the rung out, for problems about the reference alone. */
  readonly floatOnly?: boolean;
  /** False gives the LP relaxation, with no integer variable in it. */
  readonly integers: boolean;
  /** Whether paired units are tied together (§5.1.4 of the paper). */
  readonly relations: boolean;
  /** `exact` spends an integer variable on each code; `parallelogram` bounds the steps by two lines. */
  readonly rounding: 'exact' | 'parallelogram';
  /** Clipping is relaxed to a trapezoid where that errs by less than this, and takes a binary elsewhere. */
  readonly trapezoid: number;
}

/**
 * Both networks as one mixed-integer program. Its variables are the reference's values and the
 * differences, since the rung's own values would hide a small difference between two large numbers.
 */
export class TwinEncoding {
  readonly builder = new ProgramBuilder();
  readonly #envelope: Envelope;
  readonly #options: EncodingOptions;
  /** The variables z and d by unit; −1 where they are zero, or are not needed. */
  readonly #values: Int32Array;
  readonly #differences: Int32Array;

  /** Encodes the `wanted` units and all that they depend on. */
  constructor(envelope: Envelope, wanted: Iterable<number>, options: EncodingOptions) {
    this.#envelope = envelope;
    this.#options = options;
    this.#values = new Int32Array(envelope.twin.units).fill(-1);
    this.#differences = this.#values.slice();
    const { needed } = dependenciesOf(envelope, wanted);
    for (const layer of envelope.twin.layers) {
      for (let k = 0; k < layer.size; k++) if (needed[layer.start + k]) this.#encodeUnit(layer, k);
    }
  }

  /** The sum of `a·z + b·d` over weighted units, in variables. */
  ofValues(units: Terms, a: number, b: number): Terms {
    return units.flatMap(([unit, weight]) => this.#termsOf(unit, a * weight, b * weight));
  }

  /** `a·p + b·δ` of a unit whose sources are encoded, less its constant. */
  ofSum({ rowStarts, sources, weights, weightErrors }: TwinLayer, k: number, a: number, b: number): Terms {
    const terms: Terms[number][] = [];
    for (let entry = rowStarts[k]; entry < rowStarts[k + 1]; entry++) {
      const [weight, error] = [weights[entry], weightErrors[entry]];
      terms.push(...this.#termsOf(sources[entry], a * weight + b * error, b * (weight + error)));
    }
    return terms;
  }

  #termsOf(unit: number, onValue: number, onDifference: number): Terms {
    const terms: Terms = [
      [this.#values[unit], onValue],
      [this.#differences[unit], onDifference],
    ];
    return terms.filter(([column, coefficient]) => column >= 0 && coefficient !== 0);
  }

  #within({ lower, upper }: Intervals, unit: number): number {
    return this.builder.variable(lower[unit], upper[unit]);
  }

  /** Ties a variable to the unit's sum (a = 1) or its difference (b = 1), give or take noise. */
  #define(column: number, layer: TwinLayer, k: number, a: number, b: number): void {
    if (layer.kind !== 'sum') return;
    const { floatNoise, differenceNoise } = this.#envelope;
    const centre = a * layer.biases[k] + b * layer.biasErrors[k];
    const noise = a * floatNoise[layer.start + k] + b * differenceNoise[layer.start + k];
    const terms: Terms = [[column, 1], ...this.ofSum(layer, k, -a, -b)];
    this.builder.constrain(centre - noise, terms, centre + noise);
  }

  #encodeUnit(layer: TwinLayer, k: number): void {
    const unit = layer.start + k;
    const { sums, values } = this.#envelope;
    const { floatOnly, integers, relations, rounding } = this.#options;
    const p = this.#within(sums.float, unit);
    this.#define(p, layer, k, 1, 0);
    let z = p;
    if (layer.relu && sums.float.lower[unit] < 0) {
      z = this.#within(values.float, unit);
      const limits = { lowest: sums.float.lower[unit], highest: values.float.upper[unit] };
      this.builder.constrain(0, minus(z, p), Infinity);
      this.builder.hinge({ out: [[z, 1]], argument: [[p, 1]], floor: 0, ...limits, exact: integers });
    }
    this.#values[unit] = z;
    if (floatOnly) return;

    const related = relations || layer.kind !== 'sum';
    const delta = related ? this.#within(sums.difference, unit) : this.#unrelated(sums, unit);
    this.#define(delta, layer, k, 0, 1);
    const t = plus(p, delta);
    if (integers && rounding === 'exact' && layer.rounding?.uniform) {
      const step = layer.rounding.scale;
      const lowest = Math.floor(sums.rung.lower[unit] / step);
      const code = this.builder.integer(lowest, Math.ceil(sums.rung.upper[unit] / step));
      this.builder.constrain(0, [...t, [code, -step]], 0);
    }
    if (this.#envelope.isLinear(layer, k)) {
      this.#differences[unit] = delta;
      return;
    }
    const d = related ? this.#within(values.difference, unit) : this.#unrelated(values, unit);
    this.#differences[unit] = d;
    this.#encodeClamp(layer, k, plus(z, d), t);
    if (relations) this.#relate(layer, k, z, d, delta);
  }

  /** A difference that is limited only by the ranges of its two ends. */
  #unrelated({ float, rung }: Envelope['sums'], unit: number): number {
    const reach = Math.max(rung.upper[unit] - float.lower[unit], float.upper[unit] - rung.lower[unit]);
    return this.builder.variable(-reach * (1 + SLACK), reach * (1 + SLACK));
  }

  /**
   * ζ = clamp(t). Since t carries the rounding error, the hinge alone is the paper's parallelogram (Eq. 2);
   * an exact cap makes the clipped parallelogram (Eq. 3), and a relaxed one the trapezoid (Eq. 4).
   */
  #encodeClamp(layer: TwinLayer, k: number, out: Terms, argument: Terms): void {
    const unit = layer.start + k;
    const { sums, values } = this.#envelope;
    const [lowest, highest] = [sums.rung.lower[unit], sums.rung.upper[unit]];
    const [bottom, top] = [values.rung.lower[unit], values.rung.upper[unit]];
    const [floor, ceiling] = [floorOf(layer), ceilingOf(layer)];
    this.builder.constrain(bottom, out, top);
    this.builder.hinge({ out, argument, floor, lowest, highest: top, exact: this.#options.integers });
    const exact = this.#clipsExactly(bottom, ceiling, highest);
    this.builder.cap({ out, argument, ceiling, lowest: bottom, highest, exact });
  }

  /** min(δ, 0) ≤ d ≤ max(δ, 0), widened by however far z lies outside the rung's clamp. */
  #relate(layer: TwinLayer, k: number, z: number, d: number, delta: number): void {
    const unit = layer.start + k;
    const { sums, values } = this.#envelope;
    const [low, high] = [values.float.lower[unit], values.float.upper[unit]];
    const limits = { lowest: sums.difference.lower[unit], highest: sums.difference.upper[unit] };
    const shared = { argument: [[delta, 1]] as Terms, ...limits, exact: this.#options.integers };
    const short = this.#excess([[z, -1]], -high, -floorOf(layer), -low);
    const beyond = this.#excess([[z, 1]], low, ceilingOf(layer), high);
    this.builder.hinge({ out: [[d, 1], ...scaled(short, -1)], floor: 0, ...shared });
    this.builder.cap({ out: [[d, 1], ...beyond], ceiling: 0, ...shared });
  }

  /** A variable that can be as large as max(value − limit, 0), for a value in [low, high]. */
  #excess(value: Terms, low: number, limit: number, high: number): Terms {
    if (high <= limit) return [];
    const highest = (high - limit) * (1 + SLACK);
    const excess: Terms = [[this.builder.variable(0, highest), 1]];
    const argument: Terms = [...value, [this.builder.variable(1, 1), -limit]];
    const lowest = low - limit - SLACK * Math.abs(low - limit);
    const exact = this.#clipsExactly(low, limit, high);
    this.builder.hinge({ out: excess, argument, floor: 0, lowest, highest, exact });
    return excess;
  }

  /** Algorithm 1's choice: the trapezoid's error is greatest at the clipping point. */
  #clipsExactly(low: number, limit: number, high: number): boolean {
    const error = ((limit - low) * (high - limit)) / (high - low);
    return this.#options.integers && error >= this.#options.trapezoid;
  }
}

function plus(first: number, second: number): Terms {
  return [
    [first, 1],
    [second, 1],
  ];
}

function minus(first: number, second: number): Terms {
  return [
    [first, 1],
    [second, -1],
  ];
}
