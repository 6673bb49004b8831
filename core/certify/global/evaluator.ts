import { marginTerms, type Twin } from './twin.ts';

/** Evaluates a twin's reference at single points, in float64. It steers searches and proves nothing. */
export class FloatEvaluator {
  readonly #twin: Twin;
  readonly #values: Float64Array;

  constructor(twin: Twin) {
    this.#twin = twin;
    this.#values = new Float64Array(twin.units);
  }

  /** Moves to `input`, and returns each class's score there, signed so that the highest wins. */
  visit(input: ArrayLike<number>): number[] {
    const values = this.#values;
    for (const { kind, start, size, rowStarts, sources, weights, biases, relu } of this.#twin.layers) {
      for (let k = 0; k < size; k++) {
        let sum = kind === 'input' ? input[k] : kind === 'max' ? -Infinity : biases[k];
        for (let entry = rowStarts[k]; entry < rowStarts[k + 1]; entry++) {
          const value = values[sources[entry]];
          sum = kind === 'max' ? Math.max(sum, value) : sum + weights[entry] * value;
        }
        values[start + k] = relu ? Math.max(sum, 0) : sum;
      }
    }
    return Array.from(this.#twin.scores, (unit) => (unit < 0 ? 0 : this.#twin.sign * values[unit]));
  }

  /** By input, the slope of a margin at the last point, and of what the rung's weights add to it. */
  slopes(top: number, rival: number): { margin: Float64Array; error: Float64Array } {
    const { layers, units } = this.#twin;
    const values = this.#values;
    const margin = new Float64Array(units);
    const error = new Float64Array(units);
    for (const [unit, sign] of marginTerms(this.#twin, top, rival)) margin[unit] += sign;
    for (const {
      kind,
      start,
      size,
      rowStarts,
      sources,
      weights,
      weightErrors,
      relu,
    } of layers.toReversed()) {
      for (let k = 0, unit = start; k < size; k++, unit++) {
        if (relu && values[unit] <= 0) continue;
        for (let entry = rowStarts[k]; entry < rowStarts[k + 1]; entry++) {
          const source = sources[entry];
          const weight = kind === 'max' ? Number(values[source] === values[unit]) : weights[entry];
          margin[source] += weight * margin[unit];
          error[source] += weight * error[unit] + weightErrors[entry] * (margin[unit] + error[unit]);
        }
      }
    }
    return { margin: margin.subarray(0, layers[0].size), error: error.subarray(0, layers[0].size) };
  }
}

/** The place of the highest score, leaving out `except`. The first wins a tie. */
export function bestOf(scores: ArrayLike<number>, except = -1): number {
  let best = except === 0 ? 1 : 0;
  for (let i = best + 1; i < scores.length; i++) if (i !== except && scores[i] > scores[best]) best = i;
  return best;
}
