import type { VNode } from 'preact';
import { FLOAT_PRECISION } from '../../core/classify/refine.ts';
import type { Report } from '../../core/pipeline/report/report.ts';
import { count, percent, size, times, UNKNOWN } from '../format.ts';
import { hrefOf } from '../place.ts';
import { Card } from '../ui/card.tsx';
import { type Figure, Figures } from '../ui/figures.tsx';
import { Download } from './download.tsx';

export function onlyFloatServes({ ladder: { order } }: Report): boolean {
  return order[0] === FLOAT_PRECISION;
}

function sizeOf({ float, rungs: [{ bytes, precision, description }] }: Report): Figure {
  const change = bytes < float.bytes ? `${times(float.bytes / bytes)} smaller than` : 'No smaller than';
  return [
    'Size',
    size(bytes),
    `${change} the original’s ${size(float.bytes)}, with ${description ?? precision}.`,
  ];
}

function accuracyOf({ float, rungs: [{ accuracy, agreement }] }: Report): Figure {
  if (accuracy !== undefined)
    return [
      'Accuracy',
      percent(accuracy),
      `Of the download. The original has ${percent(float.accuracy)}, and they agree on ${percent(agreement)} of rows.`,
    ];
  if (agreement === undefined) return ['Accuracy', UNKNOWN, 'Add evaluation data to measure it.'];
  return [
    'Same answers',
    percent(agreement),
    'How often the download agrees with the original. Accuracy needs rows with labels.',
  ];
}

function guaranteeOf(report: Report): Figure {
  const { rungs, float, ladder } = report;
  const promise = rungs.find(({ serves, statistical }) => serves && statistical)?.statistical;
  if (promise) {
    const note = `With ${percent(promise.confidence)} confidence, at most ${percent(promise.rate)} of the endpoint’s answers differ from the original’s. That is checked while it serves, not proved.`;
    return ['Guarantee', 'Audited', note];
  }
  if (!ladder.order.includes(FLOAT_PRECISION))
    return ['Guarantee', 'None', 'The endpoint answers at low precision, and nothing checks it.'];
  if (onlyFloatServes(report))
    return ['Guarantee', 'Exact', 'The endpoint runs the original model, so every answer is the original’s.'];
  const share = float.answered === undefined ? 'Some' : percent(1 - float.answered);
  return [
    'Guarantee',
    'Proved',
    `Every answer is the original’s. ${share} are proved at low precision, and the original gives the rest.`,
  ];
}

function speedOf(report: Report): Figure {
  const { expectedSpeedup } = report.ladder;
  if (onlyFloatServes(report)) return ['Speed', times(1), 'The endpoint is as fast as the original model.'];
  if (expectedSpeedup === undefined) return ['Speed', UNKNOWN, 'Add calibration data to estimate it.'];
  return [
    'Speed',
    times(expectedSpeedup),
    'The endpoint’s speed against the original’s, estimated from the work that it does.',
  ];
}

/** Answers "what did I get?". */
export function Headline({
  name,
  version,
  report,
}: {
  name: string;
  version: number;
  report: Report;
}): VNode {
  const { measuredOn, rungs } = report;
  const [{ precision }] = rungs;
  return (
    <Card
      title="What you got"
      hint={
        measuredOn.rows > 0 ? `Measured on ${count(measuredOn.rows, `${measuredOn.data} row`)}.` : undefined
      }
    >
      <Figures of={[sizeOf, accuracyOf, guaranteeOf, speedOf].map((figureOf) => figureOf(report))} />
      <div class="row">
        <Download {...{ name, version, precision }} what="ONNX" class="primary">
          Download the model
        </Download>
        <a class="button" href={hrefOf({ page: 'connect', model: name })}>
          Connect your program
        </a>
      </div>
    </Card>
  );
}
