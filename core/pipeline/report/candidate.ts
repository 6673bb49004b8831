import type { Certificate } from '../../certify/certificate.ts';
import { widthsInWords } from '../../methods/widths/words.ts';
import type { Ref, Store } from '../../store/store.ts';
import type { CertificateKind } from '../certificates/kind.ts';
import type { FinishedRung } from '../job/finish-rung.ts';
import { agreeAt, type Measurement } from '../job/measure.ts';
import { climb, effectiveBits } from './ladder.ts';
import type { RungReport } from './report.ts';

/** Where a model's measurements are: on the rows that the report shows, and on those that choose the ladder. */
export interface Measured {
  readonly reported?: Ref<Measurement>;
  readonly tuning?: Ref<Measurement>;
}

export interface PlannedRung extends Measured {
  readonly finished: Ref<FinishedRung>;
  readonly certificate?: Ref<Certificate>;
  /** On the calibration rows, whether or not they choose the ladder. */
  readonly typical?: Ref<Measurement>;
  /** On a few rows and without its certificate, for what it costs then. */
  readonly unchecked?: Ref<Measurement>;
}

/** A rung that was made, before it is known whether the ladder uses it. */
export interface Candidate {
  readonly finished: FinishedRung;
  readonly certificate?: Ref<Certificate>;
  readonly uncertified?: string;
  readonly reported?: Measurement;
  readonly tuning?: Measurement;
  readonly unchecked?: Measurement;
  /** Set when its proof reached none of the user's rows, and so is not kept. */
  readonly isFutile: boolean;
  readonly bounds: Partial<RungReport>;
  readonly neededMargins?: readonly number[];
}

export async function candidateOf(
  store: Store,
  kind: CertificateKind,
  planned: PlannedRung,
  classes: number,
  uncertified?: string,
): Promise<Candidate> {
  const certificate: Certificate = planned.certificate
    ? await store.load(planned.certificate)
    : { uncertified };
  const reason = certificate.uncertified;
  const { global, perInput } = certificate;
  const load = async (ref?: Ref<Measurement>): Promise<Measurement | undefined> => ref && store.load(ref);
  const [reported, typical] = [await load(planned.reported), await load(planned.typical)];
  const provesSome = [reported, typical].some((measured) => measured?.proved.includes(1));
  const isFutile = Boolean(perInput ?? global) && reported !== undefined && !provesSome;
  // A global bound is small, and is exported for its own sake.
  const rest = isFutile && global ? await store.save<Certificate>({ global }) : undefined;
  return {
    finished: await store.load(planned.finished),
    certificate: reason || isFutile ? rest : planned.certificate,
    uncertified: reason,
    isFutile,
    reported,
    tuning: await load(planned.tuning),
    unchecked: await load(planned.unchecked),
    bounds: kind.report?.(certificate, classes) ?? {},
    neededMargins: kind.neededMargins?.(certificate, classes, typical),
  };
}

export function shareOf(count: number, measurement: Measurement): number {
  return count / measurement.classes.length;
}

export function rungReport(
  candidate: Candidate,
  serves: boolean,
  float: Measurement | undefined,
  labelled: boolean,
): RungReport {
  const { precision, bytes, packedBytes, layers, findings, productBits } = candidate.finished;
  const { reported, uncertified } = candidate;
  const facts = {
    precision,
    description: widthsInWords(layers),
    serves,
    bytes,
    packedBytes,
    layers,
    findings,
    uncertified,
    ...candidate.bounds,
  };
  if (!reported || !float) return facts;
  const alone = climb([reported], float);
  const proves = !candidate.bounds.statistical;
  const hopeless = proves && (candidate.isFutile || candidate.certificate) && alone.answered[0] === 0;
  return {
    ...facts,
    agreement: shareOf(reported.classes.filter((_, row) => agreeAt(reported, float, row)).length, reported),
    accuracy: labelled ? shareOf(reported.correct, reported) : undefined,
    proved: proves ? alone.answered[0] : undefined,
    effectiveBits: effectiveBits(alone, [productBits]),
    margins: reported.margins,
    uncertified: hopeless
      ? `Its error bound exceeded the margin on every measured row: bounds widen with each of the model’s ${layers.length} layers, and with fewer bits.`
      : uncertified,
  };
}
