import { axisX, dot, line } from '@observablehq/plot';
import type { VNode } from 'preact';
import type { RungReport } from '../../core/pipeline/report/report.ts';
import { logAxis } from '../charts/axes.ts';
import { Chart } from '../charts/chart.tsx';
import { count, figure } from '../format.ts';
import { Legend, type Palette } from '../ui/rung.tsx';
import { Empty } from '../ui/states.tsx';

/** With more layers than this their names would collide, so the axis counts them instead. */
const MAX_NAMED = 4;
const MAX_TICKS = 10;

const asPercent = (share: number): string => `${figure(100 * share)}%`;

export function LayerErrors({ rungs, palette }: { rungs: readonly RungReport[]; palette: Palette }): VNode {
  const names = [...new Set(rungs.flatMap(({ layers }) => layers.map(({ name }) => name)))];
  const points = rungs.flatMap(({ precision, layers }) =>
    layers
      .filter(({ weightError }) => weightError > 0)
      .map((layer) => ({ ...layer, precision, place: names.indexOf(layer.name) })),
  );
  if (points.length === 0) {
    return (
      <Empty title="No weight has changed">
        <p>Every layer’s weights are exactly the float model’s.</p>
      </Empty>
    );
  }
  const worst = points.reduce((a, b) => (b.weightError > a.weightError ? b : a));
  const stride = Math.ceil(names.length / MAX_TICKS);
  const colour = ({ precision }: { precision: string }): string => palette(precision);
  const at = { x: 'place', y: 'weightError' };
  const marks = [
    axisX(
      [...names.keys()].filter((place) => place % stride === 0),
      {
        label: 'Layer',
        tickSize: 0,
        tickFormat: (place) => (names.length > MAX_NAMED ? String(place + 1) : names[place]),
        lineWidth: 6,
        textOverflow: 'ellipsis-middle',
      },
    ),
    line(points, { ...at, z: 'precision', stroke: colour, strokeWidth: 1.5 }),
    dot(points, {
      ...at,
      fill: colour,
      r: names.length > 30 ? 2 : 3.5,
      title: ({ name, weightBits, activationBits, weightError }) =>
        `${name}\n${weightBits}-bit weights, ${activationBits}-bit activations\nerror ${asPercent(weightError)}`,
      tip: true,
    }),
  ];
  const y = logAxis(
    points.map(({ weightError }) => weightError),
    'Error',
    asPercent,
  );
  return (
    <>
      <Chart
        summary={`Of ${count(names.length, 'layer')}, ${worst.name} at ${worst.precision} has the largest error, ${asPercent(worst.weightError)}`}
        options={{ x: { domain: [-0.5, names.length - 0.5] }, y, marks, marginLeft: 54 }}
      />
      <Legend precisions={points.map(({ precision }) => precision)} palette={palette} />
    </>
  );
}
