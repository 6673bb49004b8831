import { dot, line, text } from '@observablehq/plot';
import type { VNode } from 'preact';
import type { RungReport } from '../../core/pipeline/report/report.ts';
import { logAxis } from '../charts/axes.ts';
import { Chart } from '../charts/chart.tsx';
import { count, figure } from '../format.ts';
import { Legend, type Palette } from '../ui/rung.tsx';
import { Empty } from '../ui/states.tsx';

export function Margins({ rungs, palette }: { rungs: readonly RungReport[]; palette: Palette }): VNode {
  const points = rungs.flatMap(({ precision, margins = [] }) =>
    margins.map(([margin, bound]) => ({ precision, margin, bound, proved: margin > bound })),
  );
  if (points.length === 0) {
    return (
      <Empty title="No margins to show">
        <p>{rungs.at(-1)?.uncertified ?? 'They are measured on calibration or evaluation data.'}</p>
      </Empty>
    );
  }
  const passed = rungs.some(({ statistical }) => statistical) ? 'accepted' : 'proved';
  const x = logAxis(
    points.map(({ margin }) => margin),
    'Margin',
  );
  // The bounds' axis reaches the least margin, so that the line between the two always shows.
  const y = logAxis([...points.map(({ bound }) => bound), x.domain[0], 10 * x.domain[0]], 'Bound');
  const ends = [x.domain[0], Math.min(x.domain[1], y.domain[1])].map((end) => [end, end]);
  const marks = [
    line(ends, { strokeDasharray: '4 4', strokeWidth: 1 }),
    dot(points, {
      x: 'margin',
      y: 'bound',
      r: 2.5,
      strokeWidth: 1,
      stroke: ({ precision }) => palette(precision),
      fill: ({ precision, proved }) => (proved ? palette(precision) : 'transparent'),
      fillOpacity: 0.55,
      title: ({ precision, margin, bound, proved }) =>
        `${precision}, ${proved ? passed : `not ${passed}`}\nmargin ${figure(margin)}, bound ${figure(bound)}`,
      tip: true,
    }),
    text([`not ${passed}`], { frameAnchor: 'top-left', dx: 6, dy: 5 }),
    text([passed], { frameAnchor: 'bottom-right', dx: -6, dy: -5 }),
  ];
  const proved = points.filter((point) => point.proved).length;
  return (
    <>
      <Chart
        summary={`The margin exceeds the bound at ${proved} of ${count(points.length, 'sampled point')}`}
        options={{ x, y, marks, marginLeft: 48 }}
      />
      <Legend precisions={points.map(({ precision }) => precision)} palette={palette} />
    </>
  );
}
