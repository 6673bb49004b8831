import { percent } from './percent.ts';
import type { Report } from './report.ts';

const POOR_AGREEMENT = 0.95;

/** An export has no float model behind it, so a rung that serves well behind a proof may still be a poor file. */
export function exportWarnings(rungs: Report['rungs'], { data, rows }: Report['measuredOn']): string[] {
  const better = rungs.find(({ agreement = 0 }) => agreement >= POOR_AGREEMENT);
  const remedy = better
    ? `export ${better.precision} instead`
    : 'give it more bits, try a method such as "adaround", or scale the features before training';
  return rungs.flatMap(({ precision, agreement }) =>
    agreement !== undefined && agreement < POOR_AGREEMENT
      ? `The ${precision} export agrees with float on only ${percent(agreement)} of ${rows} ${data} rows; ${remedy}.`
      : [],
  );
}
