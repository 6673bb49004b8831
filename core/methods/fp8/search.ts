import { floatLevels } from '../../grids/float.ts';
import type { FloatFormat } from '../../grids/grid.ts';
import { levelError, nearestLevels, sortedMagnitudes } from '../../grids/levels.ts';
import { scaleFor } from '../../grids/scale.ts';

/** The clipping values tried, as shares of the largest magnitude: 111 from 0.1 to 1.2. */
const CLIPPING_SHARES = Array.from({ length: 111 }, (_, step) => 0.1 + step / 100);

/** One format laid over each part of a tensor: its channels, or the whole of it. */
export interface FormatFit {
  readonly format: FloatFormat;
  readonly scales: Float32Array;
  /** Summed squared error of each part. */
  readonly errors: Float64Array;
}

/** Gives each part the scale with the least error. That is the paper's real-valued exponent bias. */
export function fitFormats(parts: readonly Float32Array[], formats: readonly FloatFormat[]): FormatFit[] {
  const sorted = parts.map(sortedMagnitudes);
  return formats.map((format) => {
    const levels = nearestLevels(floatLevels(format));
    const scales = new Float32Array(parts.length);
    const errors = new Float64Array(parts.length).fill(Infinity);
    for (const [part, magnitudes] of sorted.entries()) {
      for (const share of CLIPPING_SHARES) {
        const scale = scaleFor(share * (magnitudes.at(-1) ?? 0), format.largest);
        const error = levelError(magnitudes, levels, scale);
        if (error < errors[part]) [errors[part], scales[part]] = [error, scale];
      }
    }
    return { format, scales, errors };
  });
}

/** Each part votes for the format that suits it; a tie goes to the least total error. */
export function electFormat(fits: readonly FormatFit[]): FormatFit {
  const ballots = Array.from(fits[0].errors, (_, part) => {
    const errors = fits.map((fit) => fit.errors[part]);
    // A part that every format holds exactly, such as a dead channel, abstains.
    return Math.max(...errors) === 0 ? undefined : fits[errors.indexOf(Math.min(...errors))];
  });
  const votes = (fit: FormatFit): number => ballots.filter((ballot) => ballot === fit).length;
  const total = (fit: FormatFit): number => fit.errors.reduce((sum, error) => sum + error, 0);
  return fits.toSorted((a, b) => votes(b) - votes(a) || total(a) - total(b))[0];
}
