import type { Report } from '../library/index.ts';
import { percent, size, table } from './print.ts';

function boundLines({ precision, qef, unbounded, statistical }: Report['rungs'][number]): string[] {
  if (qef)
    return [
      `Global bounds of ${precision}, by class: ${qef.map((bound) => bound.toPrecision(3)).join(', ')}`,
    ];
  if (unbounded) return [`No global bound for ${precision}: ${unbounded}`];
  if (!statistical) return [];
  const { rate, confidence, rows } = statistical;
  return [
    `${precision} proves nothing; from ${rows} held-out rows, at most ${percent(rate)} of answers differ from float, at ${percent(confidence)} confidence.`,
  ];
}

export function reportLines({
  method,
  measuredOn,
  rungs,
  float,
  ladder,
  decision,
  floatLayers,
  warnings,
}: Report): string[] {
  const measured =
    measuredOn.data === 'none'
      ? 'with no data to measure on'
      : `measured on ${measuredOn.rows} ${measuredOn.data} rows`;
  const uncertified = new Set(rungs.flatMap((rung) => rung.uncertified ?? []));
  return [
    `Method ${method}, ${measured}:`,
    '',
    ...table([
      ['rung', 'ONNX size', 'accuracy', 'agreement', 'proved', 'answers'],
      ...rungs.map((rung) => [
        rung.precision,
        size(rung.bytes),
        ...[rung.accuracy, rung.agreement, rung.proved, rung.answered].map(percent),
      ]),
      ['float32', size(float.bytes), percent(float.accuracy), '-', '-', percent(float.answered)],
    ]),
    '',
    ...rungs
      .flatMap(({ findings }) => (findings.auto as { explanation: string } | undefined)?.explanation ?? [])
      .slice(0, 1),
    ladder.explanation,
    ...(decision ? [`Decision: ${decision.explanation}`] : []),
    ...(decision?.modelSha256 ? [`Float model: SHA-256 ${decision.modelSha256}`] : []),
    ...rungs.flatMap(boundLines),
    ...Array.from(uncertified, (reason) => `Not certified: ${reason}`),
    ...floatLayers.map(({ name, reason }) => `Stays float: ${name}. ${reason}`),
    ...warnings.map((warning) => `Warning: ${warning}`),
  ];
}
