import type { Terms } from '../solver/program.ts';
import { type Envelope, SLACK } from './envelope.ts';
import type { TwinLayer } from './twin.ts';

/**
 * Back-substitution, as in CROWN and DeepPoly. It bounds a linear function of units by replacing each, latest
 * first, with a line in the units that it reads. Unlike intervals, this lets errors on different paths cancel.
 */
export class Substitution {
  /** The iterations of its inner loops so far, which is how its work is counted. */
  passes = 0;
  readonly #envelope: Envelope;
  /** The function's coefficients on z and d; all zero between calls. */
  readonly #onValue: Float64Array;
  readonly #onDifference: Float64Array;

  constructor(envelope: Envelope) {
    this.#envelope = envelope;
    this.#onValue = new Float64Array(envelope.twin.units);
    this.#onDifference = new Float64Array(envelope.twin.units);
  }

  /** An upper bound on `a·p + b·δ` of one unit of the layer at `index`. */
  ofSum(index: number, k: number, a: number, b: number): number {
    return this.#sweep(index - 1, this.#expand(this.#envelope.twin.layers[index], k, a, b));
  }

  /** An upper bound on the sum of `a·z + b·d` over weighted units. */
  ofValues(terms: Terms, a: number, b: number): number {
    for (const [unit, coefficient] of terms) {
      this.#onValue[unit] += a * coefficient;
      this.#onDifference[unit] += b * coefficient;
    }
    return this.#sweep(this.#envelope.twin.layers.length - 1, 0);
  }

  #sweep(last: number, constant: number): number {
    const { twin, valueLines, differenceLines } = this.#envelope;
    let bound = constant;
    let size = Math.abs(constant);
    for (let index = last; index >= 0; index--) {
      const layer = twin.layers[index];
      this.passes += layer.size;
      for (let k = 0; k < layer.size; k++) {
        const unit = layer.start + k;
        const onValue = this.#onValue[unit];
        const onDifference = this.#onDifference[unit];
        if (onValue === 0 && onDifference === 0) continue;
        this.#onValue[unit] = 0;
        this.#onDifference[unit] = 0;
        const a = onValue * (onValue > 0 ? valueLines.slopes.upper : valueLines.slopes.lower)[unit];
        const { slopes, offsets } = differenceLines;
        const b = onDifference * (onDifference > 0 ? slopes.upper : slopes.lower)[unit];
        const part =
          onValue * (onValue > 0 ? valueLines.offsets.upper : valueLines.offsets.lower)[unit] +
          onDifference * (onDifference > 0 ? offsets.upper : offsets.lower)[unit] +
          (a === 0 && b === 0 ? 0 : this.#expand(layer, k, a, b));
        bound += part;
        size += Math.abs(part);
      }
    }
    return bound + SLACK * size;
  }

  /** Passes `a·p + b·δ` on to the unit's sources, and returns a bound on what is left over. */
  #expand(layer: TwinLayer, k: number, a: number, b: number): number {
    const unit = layer.start + k;
    if (layer.kind !== 'sum') {
      const { float, difference } = this.#envelope.sums;
      const value = a * (a > 0 ? float.upper : float.lower)[unit];
      const gap = b * (b > 0 ? difference.upper : difference.lower)[unit];
      return value + gap + SLACK * (Math.abs(value) + Math.abs(gap));
    }
    const { sources, weights, weightErrors } = layer;
    const onValue = this.#onValue;
    const onDifference = this.#onDifference;
    const first = layer.rowStarts[k];
    const end = layer.rowStarts[k + 1];
    this.passes += end - first;
    if (b === 0) {
      for (let entry = first; entry < end; entry++) onValue[sources[entry]] += a * weights[entry];
    } else {
      for (let entry = first; entry < end; entry++) {
        const source = sources[entry];
        onValue[source] += a * weights[entry] + b * weightErrors[entry];
        onDifference[source] += b * (weights[entry] + weightErrors[entry]);
      }
    }
    return constantOfSum(this.#envelope, layer, k, a, b);
  }
}

/** The most that biases and noise add to `a·p + b·δ`. */
export function constantOfSum(envelope: Envelope, layer: TwinLayer, k: number, a: number, b: number): number {
  const unit = layer.start + k;
  const noise = Math.abs(a) * envelope.floatNoise[unit] + Math.abs(b) * envelope.differenceNoise[unit];
  return a * layer.biases[k] + b * layer.biasErrors[k] + noise;
}
