import type { VNode } from 'preact';
import type { Report } from '../../core/pipeline/report/report.ts';
import { figure, percent, size, UNKNOWN } from '../format.ts';

const NEEDS_ROWS = 'needs data to measure';

/** The four figures that most readers come for. */
export function Headline({ report: { float, rungs, ladder } }: { report: Report }): VNode {
  const [{ precision, bytes, accuracy, agreement }] = rungs;
  const bits = ladder.effectiveBits;
  const figures = [
    [`Size at ${precision}`, size(bytes), `float has ${size(float.bytes)}`],
    accuracy === undefined
      ? [
          `Agreement at ${precision}`,
          percent(agreement),
          agreement === undefined ? NEEDS_ROWS : 'with float, unchecked',
        ]
      : [`Accuracy at ${precision}`, percent(accuracy), `float has ${percent(float.accuracy)}`],
    [
      'Answered by rungs',
      percent(float.answered === undefined ? undefined : 1 - float.answered),
      float.answered === undefined ? NEEDS_ROWS : `float answers ${percent(float.answered)}`,
    ],
    [
      'Effective bits',
      bits === undefined ? UNKNOWN : figure(bits),
      bits === undefined ? NEEDS_ROWS : 'float alone has 24',
    ],
  ];
  return (
    <dl class="figures">
      {figures.map(([name, value, note]) => (
        <div key={name} class="card">
          <dt>{name}</dt>
          <dd class="value">{value}</dd>
          <dd class="hint">{note}</dd>
        </div>
      ))}
    </dl>
  );
}
