import { promiseOn, promiseSchema } from '../../certify/statistical/promise.ts';
import { fitThresholds } from '../../certify/statistical/threshold.ts';
import { type Measurement, resultsOf } from '../job/measure.ts';
import type { Candidate } from './candidate.ts';
import { cheapestLadder, climb } from './ladder.ts';
import { percent } from './percent.ts';
import type { Report, StatisticalOffer } from './report.ts';

/** With fewer, the closest quarter of the rows says too little about a rung's errors. */
const FEWEST_ROWS = 32;

/** The rung as it would run with a threshold in place of its proof. */
function underThreshold(reported: Measurement, threshold: number, unchecked = reported): Measurement {
  const scale = reported.classes.length / unchecked.classes.length;
  return {
    ...reported,
    proved: Uint8Array.from(reported.leastMargins, (margin) =>
      Number(margin > threshold && Number.isFinite(margin)),
    ),
    work: scale * unchecked.work,
    loneWork: scale * (unchecked.loneWork ?? unchecked.work),
  };
}

/**
 * What `certificate: "statistical"` would make of these rungs, on the rows that the report was measured on.
 * It says that little would be gained only where no proof reaches, since a reader would then wonder.
 */
export function offerStatistical(
  all: readonly Candidate[],
  float: Measurement,
  { data, rows }: Report['measuredOn'],
): { figures?: StatisticalOffer; sentence: string } | undefined {
  if (rows < FEWEST_ROWS) return undefined;
  const rungs = all.flatMap(({ finished, reported, unchecked }) =>
    reported ? [{ ...finished, reported, unchecked }] : [],
  );
  const promise = promiseOn(rows, promiseSchema.parse({}));
  const thresholds = fitThresholds(
    resultsOf(float),
    rungs.map(({ reported, productBits }) => ({ ...resultsOf(reported), bits: Math.sqrt(productBits) })),
    promise,
  );
  const measured = rungs.map(({ reported, unchecked }, i) =>
    underThreshold(reported, thresholds[i].threshold, unchecked),
  );
  const chosen = cheapestLadder(measured, float, promise.audit);
  const names = rungs.filter((_, i) => chosen[i]).map(({ precision }) => precision);
  if (names.length === 0) {
    if (rungs.some(({ reported }) => reported.proved.includes(1))) return undefined;
    const tried = rungs.map(({ precision }) => precision).join(' or ');
    const wider =
      rungs.length === 1
        ? '; a wider rung, which "certificate": "statistical" also tries, may do better'
        : '';
    return {
      sentence: `On the ${rows} ${data} rows, a statistical ladder of ${tried} would gain little or nothing over float${wider}.`,
    };
  }
  const { answered, speedup } = climb(
    measured.filter((_, i) => chosen[i]),
    float,
    promise,
  );
  const figures = { rungs: names, answered: 1 - answered[names.length], expectedSpeedup: speedup };
  return {
    figures,
    sentence: `With an audited promise in place of a proof, ${names.join(' and ')} would answer ${percent(figures.answered, 1)} of the ${rows} ${data} rows, at about ${speedup.toFixed(1)} times float’s speed: set "certificate": "statistical", and send as "evaluation" rows that the model was never trained on.`,
  };
}
