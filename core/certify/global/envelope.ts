import { clamp } from '../../tensor/scalar.ts';
import { UNDERFLOW } from '../rounding.ts';
import {
  ceilingOf,
  floorOf,
  type Intervals,
  magnitudeAt,
  narrow,
  type Twin,
  type TwinLayer,
  unbounded,
} from './twin.ts';

/** Ranges that hold for every input of a box, by unit. */
export interface Ranges {
  readonly float: Intervals;
  readonly rung: Intervals;
  readonly difference: Intervals;
}

/** Straight lines below and above a function, by unit. */
export interface Lines {
  readonly slopes: Intervals;
  readonly offsets: Intervals;
}

/** Relative room for this analysis's own float64 arithmetic: thousands of roundings' worth. */
export const SLACK = 2 ** -36;
/** Past this a float32 sum might overflow, and no rounding allowance holds. */
const LARGEST_SUM = 2 ** 50;

function unknownRanges(units: number): Ranges {
  return { float: unbounded(units), rung: unbounded(units), difference: unbounded(units) };
}

/**
 * Bounds on every unit of a twin, for all inputs in one box. They only ever narrow. `twin.ts` defines the
 * letters.
 */
export class Envelope {
  readonly twin: Twin;
  /** The sums before the activation: p, t and δ. All else follows from these, so a task stores only them. */
  readonly sums: Ranges;
  /** The values after the activation: z, ζ and d. */
  readonly values: Ranges;
  /** Linear relaxations of the activations: lines around z as a function of p, and around d as one of δ. */
  readonly valueLines: Lines;
  readonly differenceLines: Lines;
  /** How far p and δ can lie from their exact linear expressions. */
  readonly floatNoise: Float64Array;
  readonly differenceNoise: Float64Array;
  /** Set when some sum is too large for float32; then nothing here holds. */
  overflows = false;

  constructor(twin: Twin, sums: Ranges = unknownRanges(twin.units)) {
    const { units } = twin;
    this.twin = twin;
    this.sums = sums;
    this.values = unknownRanges(units);
    this.valueLines = { slopes: unbounded(units), offsets: unbounded(units) };
    this.differenceLines = { slopes: unbounded(units), offsets: unbounded(units) };
    this.floatNoise = new Float64Array(units);
    this.differenceNoise = new Float64Array(units);
  }

  /** Bounds the sums of unit k by interval arithmetic. `settle` must have run on the units that it reads. */
  bracket(layer: TwinLayer, k: number): void {
    const unit = layer.start + k;
    if (layer.kind === 'sum') this.#bracketSum(layer, k);
    else if (layer.kind === 'max') this.#bracketMax(layer, k);
    else {
      const { lower, upper } = this.sums.float;
      const error = roundingError(layer, magnitudeAt(this.sums.float, unit));
      narrow(this.sums.rung, unit, lower[unit] - error, upper[unit] + error);
      narrow(this.sums.difference, unit, -error, error);
    }
    if (!(magnitudeAt(this.sums.rung, unit) < LARGEST_SUM)) this.overflows = true;
    this.#reconcile(layer, k);
  }

  /** Derives the unit's values and lines from its sums. */
  settle(layer: TwinLayer, k: number): void {
    this.#reconcile(layer, k);
    const unit = layer.start + k;
    const { float, rung, difference } = this.sums;
    const pLow = float.lower[unit];
    const pHigh = float.upper[unit];
    const floor = floorOf(layer);
    const ceiling = ceilingOf(layer);
    const zLow = layer.relu ? Math.max(pLow, 0) : pLow;
    const zHigh = layer.relu ? Math.max(pHigh, 0) : pHigh;
    const rungLow = clamp(rung.lower[unit], floor, ceiling);
    const rungHigh = clamp(rung.upper[unit], floor, ceiling);
    narrow(this.values.float, unit, zLow, zHigh);
    narrow(this.values.rung, unit, rungLow, rungHigh);

    const { slopes, offsets } = this.valueLines;
    const slope = layer.relu ? chordSlope(pLow, pHigh) : 1;
    slopes.upper[unit] = slope;
    offsets.upper[unit] = (zLow - slope * pLow) * (1 + SLACK);
    slopes.lower[unit] = slope > 0.5 ? 1 : 0;
    offsets.lower[unit] = 0;

    // d is λ·δ for some λ in [0, 1], plus however far the reference lies outside the rung's clamp.
    const low = difference.lower[unit];
    const high = difference.upper[unit];
    const pad = SLACK * (Math.max(-zLow, zHigh) + Math.max(-rungLow, rungHigh));
    const above = this.#fitDifference(unit, 'upper', low, high, {
      flat: rungHigh - zLow + pad,
      parallel: Math.max(0, floor - rung.lower[unit]) * (1 + SLACK) + pad,
      hinge: Math.max(0, floor - zLow) + pad,
    });
    const below = this.#fitDifference(unit, 'lower', -high, -low, {
      flat: zHigh - rungLow + pad,
      parallel: (Math.max(0, rung.upper[unit] - ceiling) + (zLow - pLow)) * (1 + SLACK) + pad,
      hinge: Math.max(0, zHigh - ceiling) + pad,
    });
    narrow(this.values.difference, unit, -below, above);
  }

  /** True when the unit is zero in both networks. */
  isDead(layer: TwinLayer, k: number): boolean {
    const unit = layer.start + k;
    return layer.relu && this.sums.float.upper[unit] <= 0 && this.sums.rung.upper[unit] <= 0;
  }

  /** True when both networks pass the unit's sum on unchanged. */
  isLinear(layer: TwinLayer, k: number): boolean {
    const unit = layer.start + k;
    const { float, rung } = this.sums;
    const unclipped = rung.lower[unit] >= floorOf(layer) && rung.upper[unit] <= ceilingOf(layer);
    return unclipped && (!layer.relu || float.lower[unit] >= 0);
  }

  /**
   * Given y ≤ flat, y ≤ x + parallel and y ≤ max(x, 0) + hinge for x in [low, high], keeps the line that
   * is lowest in the middle and returns y's upper limit. The lower side is the mirror image.
   */
  #fitDifference(
    unit: number,
    side: 'lower' | 'upper',
    low: number,
    high: number,
    { flat, parallel, hinge }: { flat: number; parallel: number; hinge: number },
  ): number {
    const middle = (low + high) / 2;
    const pad = SLACK * Math.max(-low, high);
    let slope = chordSlope(low, high);
    let offset = Math.max(low, 0) - slope * low + hinge + pad;
    if (middle + parallel <= slope * middle + offset) {
      slope = 1;
      offset = parallel;
    }
    if (flat <= slope * middle + offset) {
      slope = 0;
      offset = flat;
    }
    this.differenceLines.slopes[side][unit] = slope;
    this.differenceLines.offsets[side][unit] = side === 'upper' ? offset : -offset;
    return Math.min(flat, high + parallel + pad, Math.max(high, 0) + hinge + pad);
  }

  #bracketSum(layer: TwinLayer, k: number): void {
    const { rowStarts, sources, weights, weightErrors } = layer;
    const { float, rung, difference } = this.values;
    const unit = layer.start + k;
    // Centres and radii of p, t and δ, and the summed magnitudes that rounding errors scale with.
    let p = layer.biases[k];
    let t = p + layer.biasErrors[k];
    let delta = layer.biasErrors[k];
    let pRadius = 0;
    let tRadius = 0;
    let deltaRadius = 0;
    let floatSize = layer.biasMagnitudes[k];
    let rungSize = floatSize + Math.abs(delta);
    for (let entry = rowStarts[k]; entry < rowStarts[k + 1]; entry++) {
      const source = sources[entry];
      const weight = weights[entry];
      const error = weightErrors[entry];
      const rungWeight = weight + error;
      const z = (float.lower[source] + float.upper[source]) / 2;
      const zRadius = float.upper[source] - z;
      const zeta = (rung.lower[source] + rung.upper[source]) / 2;
      const zetaRadius = rung.upper[source] - zeta;
      const d = (difference.lower[source] + difference.upper[source]) / 2;
      p += weight * z;
      pRadius += Math.abs(weight) * zRadius;
      t += rungWeight * zeta;
      tRadius += Math.abs(rungWeight) * zetaRadius;
      delta += error * z + rungWeight * d;
      deltaRadius += Math.abs(error) * zRadius + Math.abs(rungWeight) * (difference.upper[source] - d);
      floatSize += (Math.abs(weight) + UNDERFLOW) * (Math.abs(z) + zRadius);
      rungSize +=
        (Math.abs(weight) + Math.abs(error) + layer.cancellation + UNDERFLOW) * (Math.abs(zeta) + zetaRadius);
    }
    if (!(floatSize + rungSize < LARGEST_SUM)) this.overflows = true;
    const ours = SLACK * (floatSize + rungSize) + UNDERFLOW;
    const floatNoise = layer.floatRoundoff * floatSize + ours;
    const arithmetic = layer.rungRoundoff * rungSize + ours;
    const rungNoise = arithmetic + roundingError(layer, Math.abs(t) + tRadius + arithmetic);
    const noise = floatNoise + rungNoise;
    this.floatNoise[unit] = floatNoise;
    this.differenceNoise[unit] = noise;
    narrow(this.sums.float, unit, p - pRadius - floatNoise, p + pRadius + floatNoise);
    narrow(this.sums.rung, unit, t - tRadius - rungNoise, t + tRadius + rungNoise);
    narrow(this.sums.difference, unit, delta - deltaRadius - noise, delta + deltaRadius + noise);
  }

  #bracketMax(layer: TwinLayer, k: number): void {
    const unit = layer.start + k;
    const window = layer.sources.subarray(layer.rowStarts[k], layer.rowStarts[k + 1]);
    const highest = (of: Float64Array): number => window.reduce((top, i) => Math.max(top, of[i]), -Infinity);
    const lowest = (of: Float64Array): number => window.reduce((low, i) => Math.min(low, of[i]), Infinity);
    const { float, rung, difference } = this.values;
    const error = roundingError(layer, Math.max(-highest(rung.lower), highest(rung.upper)));
    narrow(this.sums.float, unit, highest(float.lower), highest(float.upper));
    narrow(this.sums.rung, unit, highest(rung.lower) - error, highest(rung.upper) + error);
    narrow(this.sums.difference, unit, lowest(difference.lower) - error, highest(difference.upper) + error);
  }

  /** Uses t = p + δ to narrow t and δ. Where t is a multiple of the grid's step, so are its limits. */
  #reconcile({ start, rounding }: TwinLayer, k: number): void {
    const unit = start + k;
    const { float: p, rung: t, difference: delta } = this.sums;
    const pad = SLACK * (magnitudeAt(p, unit) + magnitudeAt(t, unit));
    narrow(t, unit, p.lower[unit] + delta.lower[unit] - pad, p.upper[unit] + delta.upper[unit] + pad);
    if (rounding?.uniform) {
      const step = rounding.scale;
      const lowest = Math.ceil((t.lower[unit] - pad) / step);
      narrow(t, unit, lowest * step, Math.floor((t.upper[unit] + pad) / step) * step);
    }
    narrow(delta, unit, t.lower[unit] - p.upper[unit] - pad, t.upper[unit] - p.lower[unit] + pad);
  }
}

/** The slope of the chord of max(x, 0) over [low, high]. */
function chordSlope(low: number, high: number): number {
  if (high <= 0) return 0;
  return low >= 0 ? 1 : high / (high - low);
}

function roundingError({ rounding }: TwinLayer, magnitude: number): number {
  if (!rounding) return 0;
  return (rounding.absolute * rounding.scale + rounding.relative * magnitude) * (1 + SLACK) + UNDERFLOW;
}
